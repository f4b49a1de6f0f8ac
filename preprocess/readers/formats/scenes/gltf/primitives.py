"""Converting glTF primitives to parts and point clouds. Only Draco data is decoded at once."""

from typing import Any

import numpy as np

from preprocess.readers.base.indexed import BATCH_ROWS
from preprocess.readers.formats.scenes.common.parts import Attribute, Part, Points, Rows
from preprocess.readers.formats.scenes.common.resources import require_memory
from preprocess.readers.formats.scenes.common.shading import Surface
from tetrapuzzles.common.arrays import Array

from .accessors import Accessor, open_accessor
from .document import Document

POINTS, TRIANGLES, STRIP, FAN = 0, 4, 5, 6
"""The modes of a primitive. Modes 1 to 3 are lines."""

_DRACO = "KHR_draco_mesh_compression"
_DRACO_BYTES_PER_TRIANGLE = 200
_DRACO_INTEGERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2"}
"""Draco's small types. DracoPy widens them, which would change their normalised values."""


class Primitive:
    """The attributes and indices of a primitive."""

    def __init__(self, document: Document, entry: Any, name: str) -> None:
        self._document, self._entry, self._name = document, entry, name
        self._attributes: dict[str, Accessor] = {}
        self._indices: Accessor | None = None
        self._mode = entry.get("mode", TRIANGLES)
        if draco := entry.get("extensions", {}).get(_DRACO):
            self._decode_draco(draco)
        if self._indices is None and "indices" in entry:
            self._indices = open_accessor(document, entry["indices"])
        self._positions = self._open("POSITION")
        if self._positions.width != 3:
            raise ValueError(f"the positions of {name} are not of type VEC3")

    def as_part(self, surface: Surface) -> Part:
        return Part(
            self._name,
            self._positions,
            _Triangles(self._indices, len(self._positions), self._mode),
            surface,
            self._attribute("COLOR_0"),
            self._attribute("NORMAL"),
            lambda uv_set: self._attribute(f"TEXCOORD_{uv_set}"),
            has_linear_colours=True,
        )

    def as_points(self) -> Points:
        others = map(self._attribute, ("COLOR_0", "NORMAL"))
        colours, normals = (each.values if each else None for each in others)
        return Points(self._positions, colours, normals, has_linear_colours=True)

    def has_vertex_alpha(self) -> bool:
        """Return whether any vertex colour is noticeably transparent."""
        if "COLOR_0" not in self._entry["attributes"] or (own := self._open("COLOR_0")).width < 4:
            return False
        starts = range(0, len(own), BATCH_ROWS)
        return any((own[first : first + BATCH_ROWS][:, 3] < 0.9).any() for first in starts)

    def _attribute(self, name: str) -> Attribute | None:
        if name not in self._entry["attributes"]:
            return None
        if len(values := self._open(name)) < len(self._positions):
            raise ValueError(f"{self._name} has too few values of {name}")
        return Attribute(values)

    def _open(self, name: str) -> Accessor:
        if name not in self._attributes:
            number = self._entry["attributes"][name]
            self._attributes[name] = open_accessor(self._document, number, self._is_fraction(name))
        return self._attributes[name]

    def _is_fraction(self, name: str) -> bool:
        """Return whether integers in this attribute are normalised, even if not declared so."""
        is_quantised = "KHR_mesh_quantization" in self._document.json.get("extensionsUsed", ())
        return name.startswith("COLOR") or (name.startswith("TEXCOORD") and not is_quantised)

    def _decode_draco(self, draco: Any) -> None:
        import DracoPy

        document, accessors = self._document, self._document.json["accessors"]
        vertices = accessors[self._entry["attributes"]["POSITION"]]["count"]
        size = max(count_triangles(document, self._entry), vertices) * _DRACO_BYTES_PER_TRIANGLE
        require_memory(document.context, size, f"decoding the Draco data of {self._name}")
        try:
            decoded = DracoPy.decode(bytes(document.view(draco["bufferView"])))
        except (DracoPy.FileTypeException, RuntimeError, MemoryError):
            raise ValueError(f"the Draco data of {self._name} cannot be decoded") from None
        stored = {each["unique_id"]: each for each in decoded.attributes}
        for name, number in draco["attributes"].items():
            if name in self._entry["attributes"]:
                values, kind = stored[number]["data"], stored[number]["data_type"]
                values = values.astype(_DRACO_INTEGERS.get(kind, values.dtype), copy=False)
                is_normalised = accessors[self._entry["attributes"][name]].get("normalized", False)
                self._attributes[name] = Accessor(values, is_normalised or self._is_fraction(name))
        if self._mode != POINTS:
            self._indices, self._mode = Accessor(decoded.faces.reshape(-1, 1), False), TRIANGLES


class _Triangles:
    """The (m, 3) vertex indices of a list, strip or fan, which are read by slices."""

    def __init__(self, indices: Rows | None, vertices: int, mode: int) -> None:
        self._indices, self._mode = indices, mode
        self._count = _triangles_in(vertices if indices is None else len(indices), mode)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, faces: slice) -> Array:
        if self._mode == TRIANGLES and self._indices is not None:
            return self._indices[3 * faces.start : 3 * faces.stop][:, 0].reshape(-1, 3)
        n = np.arange(faces.start, faces.stop)
        if self._mode == STRIP:
            slots = np.stack([n, n + 1 + n % 2, n + 2 - n % 2], axis=1)
        elif self._mode == FAN:
            slots = np.stack([n + 1, n + 2, 0 * n], axis=1)
        else:
            slots = 3 * n[:, None] + np.arange(3)
        return slots if self._indices is None else self._indices[slots][..., 0]


def count_triangles(document: Document, entry: Any) -> int:
    """Return the number of triangles that a primitive declares."""
    counted = entry.get("indices", entry["attributes"]["POSITION"])
    corners = document.json["accessors"][counted]["count"]
    return _triangles_in(corners, entry.get("mode", TRIANGLES))


def _triangles_in(corners: int, mode: int) -> int:
    return corners // 3 if mode == TRIANGLES else max(corners - 2, 0) if mode in (STRIP, FAN) else 0
