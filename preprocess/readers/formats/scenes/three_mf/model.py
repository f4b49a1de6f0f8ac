"""Parsing a 3MF model's XML into its resources, with long lists stored as arrays."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from operator import itemgetter

import numpy as np

from preprocess.readers.base.indexed import BATCH_ROWS
from preprocess.readers.formats.scenes.common.array_store import ArrayStore
from preprocess.readers.formats.scenes.common.numbers import NumberList
from preprocess.readers.formats.scenes.common.xml_stream import local_name, parse_xml
from tetrapuzzles.common.arrays import Array

Attributes = dict[str, str]
UNSET = -1

_UNSET_TEXT = str(UNSET)
_BYTES_PER_ELEMENT = 1000
_GROUPS = "basematerials", "colorgroup", "texture2dgroup", "compositematerials", "multiproperties"
_LOSSES = {
    "beam": "its beam lattices are left out.",
    "slice": "its slices are left out.",
    "booleanshape": "its boolean shapes are left out.",
    "levelset": "its implicit surfaces are left out.",
    "displacement2d": "its displacement maps are ignored.",
}
_corners = itemgetter("v1", "v2", "v3")


@dataclass
class Resource:
    """An object, an image or a group of properties."""

    kind: str
    attributes: Attributes
    arrays: dict[str, Array] = field(default_factory=dict)
    """Its repeated elements by their tag, as the rows that `_ROWS` describes."""
    children: list[Attributes] = field(default_factory=list)
    """Its components, composites or multi-properties."""


@dataclass
class Model:
    unit: str = "millimeter"
    resources: dict[int, Resource] = field(default_factory=dict)
    items: list[Attributes] = field(default_factory=list)


def _triangle(given: Attributes) -> tuple[str, ...]:
    """Return a triangle's vertices, its property group, and its corners' indices in that."""
    first = given.get("p1", _UNSET_TEXT)
    return (
        *_corners(given),
        given.get("pid", _UNSET_TEXT),
        first,
        given.get("p2", first),
        given.get("p3", first),
    )


def _colour(given: Attributes) -> tuple[str, ...]:
    text = (given.get("color") or given["displaycolor"]).strip().removeprefix("#")
    red, green, blue, alpha = (str(level / 255) for level in bytes.fromhex(text + "ff")[:4])
    return red, green, blue, alpha


_ROWS: dict[str, tuple[Callable[[Attributes], tuple[str, ...]], int, type]] = {
    "vertex": (itemgetter("x", "y", "z"), 3, np.float64),
    "triangle": (_triangle, 7, np.int32),
    "tex2coord": (itemgetter("u", "v"), 2, np.float32),
    "color": (_colour, 4, np.float32),
    "base": (_colour, 4, np.float32),
}
"""For each repeated element: how its attributes become a row, the row's width, and its type."""


def parse_model(store: ArrayStore, blocks: Iterable[bytes]) -> Model:
    parser = _ModelParser(store)
    parse_xml(blocks, parser.start)
    parser.finish_array()
    return parser.model


class _ModelParser:
    def __init__(self, store: ArrayStore) -> None:
        self.model, self._store, self._local_name = Model(), store, cache(local_name)
        self._resource = Resource("", {})
        self._tag, self._values = "", list[str]()
        self._numbers: NumberList | None = None
        self._is_painted = False

    def start(self, name: str, attributes: Attributes) -> None:
        if (tag := self._local_name(name)) not in _ROWS or self._resource.kind == "slicestack":
            self._start_other(tag, {local_name(key): text for key, text in attributes.items()})
            return
        if tag != self._tag:
            self.finish_array()
            self._tag, self._numbers = tag, NumberList(self._store, _ROWS[tag][2])
        self._values += _ROWS[tag][0](attributes)
        self._is_painted |= "paint_color" in attributes or "slic3rpe:mmu_segmentation" in attributes
        if len(self._values) > BATCH_ROWS:
            self._flush()

    def finish_array(self) -> None:
        """Give the rows that have been collected to the current resource."""
        if self._numbers:
            self._flush()
            self._resource.arrays[self._tag] = self._numbers.finish().reshape(
                -1, _ROWS[self._tag][1]
            )
        self._tag, self._numbers = "", None
        if self._is_painted:
            self._store.context.warn("the colours that were painted in a slicer are not read.")

    def _flush(self) -> None:
        if self._numbers:
            self._numbers.feed(" ".join([*self._values, ""]).encode())
        self._values = []

    def _start_other(self, tag: str, attributes: Attributes) -> None:
        if tag in ("object", "texture2d", *_GROUPS):
            self.finish_array()
            self._resource = self.model.resources[int(attributes["id"])] = Resource(tag, attributes)
        elif tag in ("component", "composite", "multi"):
            self._resource.children.append(attributes)
        elif tag == "item":
            self.model.items.append(attributes)
        elif tag == "model":
            self.model.unit = attributes.get("unit", self.model.unit)
        else:
            if tag in _LOSSES:
                self._store.context.warn(_LOSSES[tag])
            if tag == "slicestack":  # Its vertices are flat, and belong to no object.
                self.finish_array()
                self._resource = Resource(tag, attributes)
            return
        self._store.claim(_BYTES_PER_ELEMENT)
