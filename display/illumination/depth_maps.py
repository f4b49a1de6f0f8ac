"""Rasterising patches into orthographic depth maps."""

import math
from collections.abc import Sequence

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.patch import DrawablePatch, Patches, blank_patch
from tetrapuzzles.geometry.vectors import row, set_row, transform, triangle_normal

EMPTY = 1e30
"""An empty texel holds minus this as its greatest depth, and plus this as its least."""

NO_MAP = np.empty((0, 0), np.float32)


def join_patches(patches: Sequence[DrawablePatch]) -> Patches:
    """Concatenate the patches' vertices and triangles."""
    vertices, triangles = zip(blank_patch(0, 0), *(patch[:2] for patch in patches), strict=True)
    counts = np.array([[*map(len, vertices)], [*map(len, triangles)]], np.int64).T
    starts = np.ascontiguousarray(counts.cumsum(axis=0))
    return Patches(np.concatenate(vertices), np.concatenate(triangles), starts)


def axes_along(direction: Array) -> Array:
    """Return a (3, 3) rotation whose last row is the unit vector `direction`."""
    across = np.array([direction[2], 0, -direction[0]])
    across = across / size if (size := np.linalg.norm(across)) > 1e-9 else np.array([1.0, 0, 0])
    return np.array([across, np.cross(direction, across), direction])


@kernel
def draw_depths(mesh: Patches, to_map: Array, greatest: Array, least: Array) -> None:
    """Fill a float32 map with the mesh's greatest depths, and another, or NO_MAP, with its least.

    `to_map` is (3, 4), from the grid to a column, a row and a depth. Texel centres are at integers.
    """
    for line in range(len(greatest)):
        for column in range(greatest.shape[1]):
            greatest[line, column] = -EMPTY
            if len(least):
                least[line, column] = EMPTY
    starts, triangles = mesh.starts, mesh.triangles
    for patch in range(len(starts) - 1):
        points = np.empty((starts[patch + 1, 0] - starts[patch, 0], 3))
        for v in range(len(points)):
            set_row(points, v, transform(to_map, row(mesh.vertices, starts[patch, 0] + v)))
        for t in range(np.uint32(starts[patch, 1]), np.uint32(starts[patch + 1, 1])):
            a, b = row(points, triangles[t, 0]), row(points, triangles[t, 1])
            _draw_triangle(a, b, row(points, triangles[t, 2]), greatest, least)


@inline
def _texels_between(low: float, high: float, count: int) -> tuple[int, int]:
    """Return the half-open range of the `count` texels whose centres are from `low` to `high`."""
    return math.ceil(min(max(low, 0.0), count)), math.floor(max(min(high, count - 1.0), -1.0)) + 1


@inline
def _crossing(a: Vector, b: Vector, line: int) -> float:
    """Return the column at which the edge from `a` down to `b` crosses a row."""
    return a[0] + (line - a[1]) * ((b[0] - a[0]) / (b[1] - a[1] + 1e-300))


@inline
def _draw_triangle(a: Vector, b: Vector, c: Vector, greatest: Array, least: Array) -> None:
    top, bottom = _texels_between(min(a[1], b[1], c[1]), max(a[1], b[1], c[1]), len(greatest))
    first, end = _texels_between(min(a[0], b[0], c[0]), max(a[0], b[0], c[0]), greatest.shape[1])
    if (top >= bottom) | (first >= end):
        return
    a, b = (b, a) if b[1] < a[1] else (a, b)
    b, c = (c, b) if c[1] < b[1] else (b, c)
    a, b = (b, a) if b[1] < a[1] else (a, b)
    x, y, z = triangle_normal(a, b, c)
    if abs(z) < 1e-12:
        return
    per_column, per_line = -x / z, -y / z
    for line in range(top, bottom):
        one = _crossing(a, c, line)
        other = _crossing(a, b, line) if line < b[1] or b[1] == c[1] else _crossing(b, c, line)
        first, end = _texels_between(min(one, other), max(one, other), greatest.shape[1])
        at_zero = a[2] + (line - a[1]) * per_line - a[0] * per_column
        for column in range(first, end):
            at = np.uint32(line), np.uint32(column)
            depth = np.float32(at_zero + column * per_column)
            greatest[at] = max(greatest[at], depth)
            if len(least):
                least[at] = min(least[at], depth)
