"""Reading an FBX geometry: its polygons, and its layers of attributes."""

from collections.abc import Hashable, Iterator
from functools import cache

import numpy as np

from preprocess.readers.base.source import BLOCK_BYTES
from preprocess.readers.formats.scenes.common.array_store import ArrayStore
from preprocess.readers.formats.scenes.common.polygons import Domain, Layer, PolygonMesh
from tetrapuzzles.common.arrays import Array

from .records import Record

_DOMAINS: dict[bytes, Domain] = {
    b"AllSame": "mesh",
    b"ByPolygon": "face",
    b"ByPolygonVertex": "corner",
    b"ByVertex": "vertex",
    b"ByVertice": "vertex",
    b"ByControlPoint": "vertex",
}


def read_geometry(store: ArrayStore, record: Record, with_normals: bool) -> PolygonMesh:
    # The last index of each polygon is stored as its complement.
    stored = record.array("PolygonVertexIndex", np.int32)
    corners = store.keep((np.maximum(each, ~each) for _, each in _blocks(stored)), np.int32)
    sizes = store.keep(_polygon_sizes(stored), np.int32)

    @cache
    def uvs(name: Hashable) -> Layer | None:
        sets = record.all("LayerElementUV")
        named = [each for each in sets if each.value("Name") == name] or sets
        return _layer(named[0], "UV", "UVIndex", 2) if named else None

    normals = record.child("LayerElementNormal")
    return PolygonMesh(
        f"geometry {record.values[0]}",
        record.array("Vertices", np.float64).reshape(-1, 3),
        sizes,
        corners,
        _materials(record.child("LayerElementMaterial"), len(sizes)),
        _layer(record.child("LayerElementColor"), "Colors", "ColorIndex", 4),
        _layer(normals, "Normals", "NormalsIndex", 3) if with_normals else None,
        uvs,
    )


def _blocks(values: Array) -> Iterator[tuple[int, Array]]:
    for first in range(0, len(values), BLOCK_BYTES):
        yield first, values[first : first + BLOCK_BYTES]


def _polygon_sizes(stored: Array) -> Iterator[Array]:
    last = -1
    for first, block in _blocks(stored):
        ends = np.append(last, np.flatnonzero(block < 0) + first)
        yield np.diff(ends)
        last = ends[-1]


def _materials(element: Record, faces: int) -> Array | None:
    """Return the number of each face's material, among those of its model."""
    numbers = element.array("Materials", np.int32)
    if element.value("MappingInformationType") == b"ByPolygon" and len(numbers) >= faces:
        return numbers
    return np.broadcast_to(numbers[0], faces) if len(numbers) else None


def _layer(element: Record, values_name: str, indices_name: str, width: int) -> Layer | None:
    domain = _DOMAINS.get(element.value("MappingInformationType"))
    if not domain:
        return None
    values, indices = element.array(values_name, np.float32).reshape(-1, width), None
    if element.value("ReferenceInformationType") != b"Direct":
        indices = element.array(indices_name, np.int32)
    return Layer(values, domain, indices if indices is not None and len(indices) else None)
