"""Coding each vertex's attributes as their differences from a prediction.

The decoder repeats every prediction, so all the arithmetic here is in plain float64, in the order
that docs/web-format.md gives. Vertices are in the order of the traversal. Each function stores its
symbols from index `at`, and returns the next index.
"""

from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.attributes import pack_normal
from tetrapuzzles.geometry.vectors import add, cross, dot, row, scale, subtract

from . import range_coder as contexts
from .connectivity import Traversal
from .range_coder import put

_MAX_WEIGHT = 8.0  # A triangle predicts no texture coordinates further away than this.


@inline
def _size(v: Vector) -> float:
    return abs(v[0]) + abs(v[1]) + abs(v[2])


@inline
def _best_stride(points: Array, parents: Array) -> float:
    """Return the stride, from 1 to 8 eighths, that predicts a sample of the vertices best."""
    along = squared = 1e-9
    for vertex in range(3, len(points), 4):
        middle = scale(add(row(points, parents[vertex, 0]), row(points, parents[vertex, 1])), 0.5)
        away = subtract(middle, row(points, parents[vertex, 2]))
        along += dot(subtract(row(points, vertex), middle), away)
        squared += dot(away, away)
    return min(max(np.floor(8 * along / squared + 0.7), 1), 8) / 8


@kernel
def put_positions(symbols: Array, at: int, points: Array, parents: Array) -> int:
    """Code (n, 3) whole float64 positions by the parallelogram rule (Touma and Gotsman, 1998).

    In an irregular mesh a whole parallelogram overshoots, so the prediction goes only a *stride* of
    that way beyond the gate. The coordinate along which the gate's triangle faces comes last, and
    is predicted to put the vertex in that triangle's plane.
    """
    stride = _best_stride(points, parents)
    at = put(symbols, at, contexts.BITS, 8 * stride - 1, 3)
    for k in range(3):
        at = put(symbols, at, contexts.WHOLE, points[0, k])
    for vertex in range(1, len(points)):
        a, b, c = parents[vertex, 0], parents[vertex, 1], row(points, parents[vertex, 2])
        u, v = subtract(row(points, a), c), subtract(row(points, b), c)
        offset = subtract(row(points, vertex), c)
        if a == b:
            for k in range(3):
                at = put(symbols, at, contexts.SEED, offset[k])
            continue
        normal, size = cross(u, v), (_size(u) + _size(v) + 8) / 32
        k = 0 if abs(normal[0]) >= abs(normal[1]) else 1
        k = k if abs(normal[k]) >= abs(normal[2]) else 2
        i, j = (k + 1) % 3, (k + 2) % 3
        for axis in (i, j):
            predicted = np.floor((u[axis] + v[axis]) * (1 + stride) / 2 + 0.5)
            at = put(symbols, at, contexts.TANGENT, offset[axis] - predicted, size)
        depth = (normal[i] * offset[i] + normal[j] * offset[j]) / normal[k] if normal[k] else 0.0
        at = put(symbols, at, contexts.HEIGHT, offset[k] + np.floor(depth + 0.5), size)
    return at


@kernel
def put_normals(
    symbols: Array, at: int, normals: Array, step: int, points: Array, mesh: Traversal
) -> int:
    """Code (n,) packed normals, each predicted by the area-weighted normal of its triangles.

    Residuals are rounded to multiples of an odd `step`. On the border the prediction is rounded
    too, so that the result does not depend on it, and is the same in the neighbouring patch.
    """
    sums, corners = np.zeros((len(points), 3)), mesh.corners
    for first in range(0, len(corners), 3):
        a, b, c = row(points, corners[first]), corners[first + 1], corners[first + 2]
        normal = cross(subtract(row(points, b), a), subtract(row(points, c), a))
        for corner in range(first, first + 3):
            for k in range(3):
                sums[corners[corner], k] += normal[k]
    for vertex in range(len(points)):
        packed, on_border = pack_normal(row(sums, vertex)), mesh.on_border[vertex]
        context = contexts.BORDER_NORMAL if on_border else contexts.INNER_NORMAL
        for shift in range(0, 16, 8):
            predicted = (packed >> shift & 255) - 127.0
            predicted = step * np.floor(predicted / step + 0.5) if on_border else predicted
            miss = (normals[vertex] >> shift & 255) - 127 - predicted
            at = put(symbols, at, context, np.floor(miss / step + 0.5))
    return at


@inline
def _colour_miss(colours: Array, parents: Array, vertex: int, channel: int) -> Any:
    """Return one channel's difference from its mean at the two ends of the gate."""
    a, b = colours[parents[vertex, 0], channel], colours[parents[vertex, 1], channel]
    return np.int64(colours[vertex, channel]) - np.int64(a + b >> 1)


@kernel
def put_colours(symbols: Array, at: int, colours: Array, parents: Array) -> int:
    """Code (n, 4) uint8 colours. Red and blue are predicted to miss by as much as green does."""
    varies = False
    for k in range(3):
        at = put(symbols, at, contexts.BITS, colours[0, k], 8)
        for vertex in range(len(colours)):
            varies |= colours[vertex, k] != colours[0, k]
    at = put(symbols, at, contexts.BITS, varies, 1)
    for vertex in range(1, len(colours) * varies):
        green = _colour_miss(colours, parents, vertex, 1)
        at = put(symbols, at, contexts.GREEN, green)
        for k in range(0, 3, 2):
            at = put(
                symbols, at, contexts.CHROMA, _colour_miss(colours, parents, vertex, k) - green
            )
    return at


@inline
def _weights(points: Array, vertex: int, a: int, b: int, c: int) -> tuple[float, float]:
    """Return the barycentric weights of a and b for a vertex, projected onto triangle a b c."""
    origin = row(points, c)
    u, v = subtract(row(points, a), origin), subtract(row(points, b), origin)
    w = subtract(row(points, vertex), origin)
    determinant = dot(u, u) * dot(v, v) - dot(u, v) * dot(u, v)
    s = (dot(w, u) * dot(v, v) - dot(w, v) * dot(u, v)) / determinant
    t = (dot(w, v) * dot(u, u) - dot(w, u) * dot(u, v)) / determinant
    return (s, t) if abs(s) + abs(t) < _MAX_WEIGHT else (1.0, 1.0)


@kernel
def put_mapping(symbols: Array, at: int, mapping: Array, points: Array, parents: Array) -> int:
    """Code (n, 3) whole float64 charts, u and v, by extending the texture mapping of the gate's
    triangle."""
    for k in range(3):
        at = put(symbols, at, contexts.WHOLE, mapping[0, k])
    for vertex in range(1, len(points)):
        a, b, c = parents[vertex, 0], parents[vertex, 1], parents[vertex, 2]
        if a == b:
            at = put(symbols, at, contexts.CHART, mapping[vertex, 0] - mapping[a, 0])
        s, t = _weights(points, vertex, a, b, c)
        for k in range(1, 3):
            offset = s * (mapping[a, k] - mapping[c, k]) + t * (mapping[b, k] - mapping[c, k])
            miss = mapping[vertex, k] - mapping[c, k] - np.floor(offset + 0.5)
            at = put(symbols, at, contexts.SEED_UV if a == b else contexts.UV, miss)
    return at
