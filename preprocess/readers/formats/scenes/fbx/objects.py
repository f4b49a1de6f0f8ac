"""The objects of an FBX file, with their properties and the connections between them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array

from .records import Record


@dataclass(eq=False)
class Object:
    """A model, geometry, material, texture or other object."""

    record: Record
    defaults: dict[str, list[Any]] = field(default_factory=dict)
    """The properties of the file's template for this kind of object."""
    sources: list[tuple["Object", str]] = field(default_factory=list)
    """The objects that are connected to this one, each with the name of a property or ""."""

    def __post_init__(self) -> None:
        self.properties = _properties(self.record)

    @property
    def subtype(self) -> bytes:
        return bytes(self.record.values[2]) if len(self.record.values) > 2 else b""

    def connected(self, *kinds: str) -> list["Object"]:
        """List the connected objects of these kinds, in order."""
        return [source for source, _ in self.sources if source.record.name in kinds]

    def get(self, name: str, default: Any) -> Any:
        """Return a property's first value."""
        return (self.properties.get(name) or self.defaults.get(name) or [default])[0]

    def vector(self, name: str, default: float) -> Array:
        """Return a property's three values."""
        values = self.properties.get(name) or self.defaults.get(name) or [default]
        return np.broadcast_to(np.array(values[:3], np.float64), 3)


def connect_objects(root: Record) -> dict[int, Object]:
    """Return a file's objects by their identifiers. That of the scene's root is 0."""
    templates = {
        kind.values[0].decode("latin-1"): _properties(kind.child("PropertyTemplate"))
        for kind in root.child("Definitions").all("ObjectType")
    }
    objects = {
        record.values[0]: Object(record, templates.get(record.name, {}))
        for record in root.child("Objects").children
        if record.values
    }
    objects[0] = Object(Record("Model"))
    for connection in root.child("Connections").all("C"):
        kind, source, target, *rest = connection.values
        if kind in (b"OO", b"OP") and source in objects and target in objects:
            name = rest[0].decode("latin-1") if rest else ""
            objects[target].sources.append((objects[source], name))
    return objects


def _properties(record: Record) -> dict[str, list[Any]]:
    entries = record.child("Properties70").all("P")
    return {entry.values[0].decode("latin-1"): entry.values[4:] for entry in entries}
