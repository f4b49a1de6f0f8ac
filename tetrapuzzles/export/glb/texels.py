"""Kernels on texture atlases: rasterising, interpolating and sampling."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import add, row, scale

UNCOVERED = -1

_OVERLAP_DEPTH = 0.05  # In texels. Triangles that share more than this overlap.


@kernel
def rasterise(uvs: Array, triangles: Array, charts: Array, owners: Array) -> Array:
    """Give each texel that bilinear filtering reads to the triangle that it is deepest in.

    `uvs` and `charts` are those of a `TexturedPatch`, and `owners` is a (height, width) int32 image
    that starts as UNCOVERED. Returns for each triangle whether it overlaps an earlier one.
    """
    depths, overlaps = np.empty(owners.shape, np.float32), np.zeros(len(triangles), np.bool_)
    for t in range(len(triangles)):
        i, j, k = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        a, b, c, box = _uv(uvs, i), _uv(uvs, j), _uv(uvs, k), charts[i]
        if _area(a, b, c) < 0:
            b, c = c, b
        ab, bc, ca = _edge(a, b), _edge(b, c), _edge(c, a)
        left, right = _span(a[0], b[0], c[0], box[0], box[2])
        top, bottom = _span(a[1], b[1], c[1], box[1], box[3])
        for y in range(top, bottom + 1):
            for x in range(left, right + 1):
                depth = min(_inside(ab, x, y), _inside(bc, x, y), _inside(ca, x, y))
                if depth < -1:
                    continue
                is_taken = owners[y, x] != UNCOVERED
                overlaps[t] |= is_taken and min(depth, depths[y, x]) > _OVERLAP_DEPTH
                if not is_taken or depth > depths[y, x]:
                    owners[y, x], depths[y, x] = t, depth
    return overlaps


@inline
def _uv(uvs: Array, vertex: int) -> tuple[float, float]:
    return uvs[vertex, 0] * 1.0, uvs[vertex, 1] * 1.0


@inline
def _area(a: tuple[float, float], b: tuple[float, float], c: tuple[float, float]) -> float:
    """Return twice the signed area of a triangle."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@inline
def _span(a: float, b: float, c: float, first: int, last: int) -> tuple[int, int]:
    """Return the first and last texel that samples at a to c read, along one axis of a chart."""
    low, high = math.floor(min(a, b, c) - 0.5), math.ceil(max(a, b, c) - 0.5)
    return int(min(max(low, first), last)), int(min(max(high, first), last))


@inline
def _edge(a: tuple[float, float], b: tuple[float, float]) -> Vector:
    """Return the coefficients of the signed distance from a line, in the maximum norm."""
    x, y = a[1] - b[1], b[0] - a[0]
    return scale((x, y, -x * a[0] - y * a[1]), 1 / (abs(x) + abs(y) + 1e-30))


@inline
def _inside(edge: Vector, x: int, y: int) -> float:
    return edge[0] * (x + 0.5) + edge[1] * (y + 0.5) + edge[2]


@inline
def barycentric(uvs: Array, triangle: Array, x: int, y: int) -> Vector:
    """Return the weights of a triangle's corners at a texel's centre, negative if it is outside."""
    a, b, c = _uv(uvs, triangle[0]), _uv(uvs, triangle[1]), _uv(uvs, triangle[2])
    centre, area = (x + 0.5, y + 0.5), _area(a, b, c)
    if abs(area) < 1e-4:
        return 1 / 3, 1 / 3, 1 / 3
    first, second = _area(centre, b, c) / area, _area(a, centre, c) / area
    return first, second, 1 - first - second


@inline
def clamp_weights(weights: Vector) -> Vector:
    """Return barycentric weights that are moved into the triangle."""
    a, b, c = max(weights[0], 0.0), max(weights[1], 0.0), max(weights[2], 0.0)
    return scale((a, b, c), 1 / (a + b + c))


@inline
def interpolate(values: Array, triangle: Array, weights: Vector) -> Vector:
    """Return the weighted sum of the three rows of (n, 3) `values` that a triangle names."""
    a, b, c = row(values, triangle[0]), row(values, triangle[1]), row(values, triangle[2])
    return add(add(scale(a, weights[0]), scale(b, weights[1])), scale(c, weights[2]))


@inline
def sample(image: Array, u: float, v: float, chart: Array) -> tuple[Vector, float]:
    """Filter an RGBA image bilinearly, clamped to a chart. Return RGB and alpha, from 0 to 255."""
    x, y = min(max(u - 0.5, chart[0]), chart[2]), min(max(v - 0.5, chart[1]), chart[3])
    red = green = blue = alpha = 0.0
    for j in range(int(y), math.ceil(y) + 1):
        for i in range(int(x), math.ceil(x) + 1):
            weight, texel = (1 - abs(x - i)) * (1 - abs(y - j)), np.int64(image[j, i])
            red, green = red + weight * (texel & 255), green + weight * (texel >> 8 & 255)
            blue, alpha = blue + weight * (texel >> 16 & 255), alpha + weight * (texel >> 24)
    return (red, green, blue), alpha
