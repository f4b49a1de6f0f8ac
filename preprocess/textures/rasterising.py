"""Visiting the texels whose centres lie inside triangles, to mark them and to average them."""

import math
from typing import TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel

from .sampling import Rgba, lerp_rgba, unpack_rgba

Gradients: TypeAlias = tuple[float, float, float, float]
"""The change of the second, then the third, barycentric coordinate for each texel in x and y."""


@inline
def rows_of(triangle: Array) -> tuple[int, int]:
    """Return the first row of texels whose centres a (3, 2) triangle may hold, and the end."""
    vs = triangle[0, 1], triangle[1, 1], triangle[2, 1]
    return math.ceil(min(vs) - 0.5), math.ceil(max(vs) - 0.5)


@inline
def columns_of(triangle: Array, row: int) -> tuple[int, int]:
    """Return the first column of a row whose texel's centre the triangle holds, and the end."""
    y, left, right = row + 0.5, math.inf, -math.inf
    for k in range(3):
        a, b = triangle[k], triangle[(k + 1) % 3]
        if (a[1] <= y) != (b[1] <= y):
            x = a[0] + (y - a[1]) * (b[0] - a[0]) / (b[1] - a[1])
            left, right = min(left, x), max(right, x)
    return (math.ceil(left - 0.5), math.ceil(right - 0.5)) if left <= right else (0, 0)


@inline
def centre_texel(triangle: Array) -> tuple[int, int]:
    """Return the row and the column of the texel under a triangle's centroid."""
    u = triangle[0, 0] + triangle[1, 0] + triangle[2, 0]
    return int((triangle[0, 1] + triangle[1, 1] + triangle[2, 1]) / 3), int(u / 3)


@inline
def gradients_of(triangle: Array) -> Gradients:
    bx, by = triangle[1, 0] - triangle[0, 0], triangle[1, 1] - triangle[0, 1]
    cx, cy = triangle[2, 0] - triangle[0, 0], triangle[2, 1] - triangle[0, 1]
    area = bx * cy - cx * by
    inverse = 1 / area if abs(area) > 1e-9 else 0.0
    return cy * inverse, -cx * inverse, -by * inverse, bx * inverse


@inline
def barycentric(triangle: Array, gradients: Gradients, row: int, column: int) -> Vector:
    """Return the barycentric coordinates of a texel's centre."""
    x, y = column + 0.5 - triangle[0, 0], row + 0.5 - triangle[0, 1]
    b, c = gradients[0] * x + gradients[1] * y, gradients[2] * x + gradients[3] * y
    return 1 - b - c, b, c


@kernel
def mark_covered(uvs: Array, is_covered: Array) -> None:
    """Mark the texels inside (m, 3, 2) triangles, and at least one for each triangle."""
    for t in range(len(uvs)):
        is_covered[centre_texel(uvs[t])] = True
        top, bottom = rows_of(uvs[t])
        for row in range(top, bottom):
            first, end = columns_of(uvs[t], row)
            span = is_covered[row, first:end]
            for i in range(len(span)):
                span[i] = True


@inline
def _bilinear(atlas: Array, u: float, v: float) -> Rgba:
    x, y = int(u - 0.5), int(v - 0.5)
    across = u - 0.5 - x
    upper = lerp_rgba(unpack_rgba(atlas[y, x]), unpack_rgba(atlas[y, x + 1]), across)
    lower = lerp_rgba(unpack_rgba(atlas[y + 1, x]), unpack_rgba(atlas[y + 1, x + 1]), across)
    return lerp_rgba(upper, lower, v - 0.5 - y)


@inline
def _moments(span: Array, shift: int, mask: int) -> tuple[int, int]:
    """Sum one channel over a row's visible texels: plainly, and weighted by their positions."""
    total = moment = np.int64(0)
    for i in range(len(span)):
        value = np.int64(span[i] >> np.uint32(shift) & np.uint32(mask)) * np.int64(span[i] >> 31)
        total, moment = total + value, moment + value * i
    return int(total), int(moment)


@kernel
def corner_averages(uvs: Array, atlas: Array) -> tuple[Array, Array]:
    """Average an atlas over (m, 3, 2) triangles, leaving out the texels that alpha hides.

    Returns the (m, 3, 3) colour near each corner, weighted by that corner's barycentric
    coordinate, and the (m,) fraction of each triangle that is visible. One sample at each corner
    counts too, which is all that a triangle smaller than a texel has.
    """
    colours, visible, sums = np.empty((len(uvs), 3, 3)), np.empty(len(uvs)), np.empty((3, 4))
    for t in range(len(uvs)):
        triangle, gradients, count = uvs[t], gradients_of(uvs[t]), 3
        for k in range(3):
            texel = _bilinear(atlas, triangle[k, 0], triangle[k, 1])
            sums[k, 3] = 1.0 if texel[3] >= 127.5 else 1e-6
            for channel in range(3):
                sums[k, channel] = texel[channel] * sums[k, 3]
        steps = -gradients[0] - gradients[2], gradients[0], gradients[2]
        top, bottom = rows_of(triangle)
        for row in range(top, bottom):
            first, end = columns_of(triangle, row)
            span, weights = atlas[row, first:end], barycentric(triangle, gradients, row, first)
            count += len(span)
            for channel in range(4):  # The fourth counts the visible texels.
                shift, mask = (8 * channel, 255) if channel < 3 else (31, 1)
                total, moment = _moments(span, shift, mask)
                for k in range(3):
                    sums[k, channel] += weights[k] * total + steps[k] * moment
        visible[t] = (sums[0, 3] + sums[1, 3] + sums[2, 3]) / count
        for k in range(3):
            for channel in range(3):
                colours[t, k, channel] = min(max(sums[k, channel] / sums[k, 3], 0.0), 255.0)
    return colours, visible
