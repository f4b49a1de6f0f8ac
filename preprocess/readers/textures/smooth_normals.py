"""Vertex normals of the input, for the new vertices that tessellation puts inside its triangles.

Normals computed after tessellation would be those of the flat input triangles, and show as facets.
So they are summed beforehand, by position, in a hash table that lies in a mapped file. Corners at
one position agree whatever their texture coordinates, batch or file.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from preprocess.mesh.fans import add_normal
from preprocess.mesh.welding import mix
from preprocess.runtime.disk import map_temporary_file
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import dot, length, row, scale, set_row, triangle_normal, unit

from .batches import MaterialTable

_CREASE_COSINE = 0.64
"""A corner whose smooth normal is over 50 degrees from its triangle's, as on a box, is left
flat."""


class SmoothNormals:
    """The area-weighted normals at up to `positions` distinct corners of (n, 3, 3) `triangles`."""

    def __init__(self, triangles: Iterable[Array], positions: int, folder: Path) -> None:
        slots = 1 << (3 * positions // 2).bit_length()
        pages = map_temporary_file(folder, 32 * slots)
        self._keys = np.frombuffer(pages, np.int64, slots)
        self._sums = np.frombuffer(pages, np.float64, offset=8 * slots).reshape(slots, 3)
        for points in triangles:
            _accumulate(points, self._keys, self._sums)

    def of(self, points: Array) -> Array:
        """Return the (n, 3, 3) unit normals at the corners of some of those triangles."""
        return _look_up(points, self._keys, self._sums)


def smooth_normals_of(tables: Sequence[MaterialTable]) -> SmoothNormals:
    """Sum the normals of all these meshes, in one pass over their triangles."""
    meshes = [table.mesh for table in tables]
    positions = sum(min(mesh.vertices.rows or 2**62, 3 * mesh.faces.rows) for mesh in meshes)
    triangles = (batch.points for table in tables for batch in table.batches())
    return SmoothNormals(triangles, positions, tables[0].context.folder)


@inline
def _slot(keys: Array, position: Vector) -> int:
    """Find the slot of a position, and claim it if it is free."""
    key = 0
    for value in position:
        key = mix(key + int(np.float64(value + 0.0).view(np.int64)))
    slot, key = key >> 1 & len(keys) - 1, key | 1
    while keys[slot] and keys[slot] != key:
        slot = slot + 1 & len(keys) - 1
    keys[slot] = key
    return slot


@inline
def _face_normal(corners: Array) -> Vector:
    """Return the normal, as long as twice the area; or zero if a corner is not finite."""
    normal = triangle_normal(row(corners, 0), row(corners, 1), row(corners, 2))
    return normal if length(normal) < np.inf else (0.0, 0.0, 0.0)


@kernel
def _accumulate(points: Array, keys: Array, sums: Array) -> None:
    for t in range(len(points)):
        normal = _face_normal(points[t])
        for k in range(3):
            slot = _slot(keys, row(points[t], k))
            set_row(sums, slot, add_normal(row(sums, slot), normal))


@kernel
def _look_up(points: Array, keys: Array, sums: Array) -> Array:
    normals = np.empty_like(points)
    for t in range(len(points)):
        flat = unit(_face_normal(points[t]))
        for k in range(3):
            smooth = unit(row(sums, _slot(keys, row(points[t], k))))
            cosine = dot(smooth, flat)
            set_row(
                normals[t],
                k,
                scale(smooth, np.sign(cosine)) if abs(cosine) > _CREASE_COSINE else flat,
            )
    return normals
