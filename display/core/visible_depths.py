"""Sampling the depth of the visible surface with a small orthographic depth buffer."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel

_SIDE = 96


def visible_depths(points: Array, triangles: Array, low: Array, high: Array) -> Array:
    """Return the (n,) greatest z of a mesh at each of a grid of samples that it covers.

    The samples fill the rectangle from the (2,) corner `low` to `high`.
    """
    scale = _SIDE / np.maximum(high - low, 1e-30)
    in_pixels = np.column_stack([(points[:, :2] - low) * scale - 0.5, points[:, 2]])
    depths = np.full((_SIDE, _SIDE), -np.inf)
    _rasterise(np.ascontiguousarray(in_pixels), triangles, depths)
    return depths[np.isfinite(depths)]


@kernel
def _rasterise(points: Array, triangles: Array, depths: Array) -> None:
    """Raise each pixel's depth to that of the triangles over it. Pixels lie at whole x and y."""
    last = len(depths) - 1.0
    for t in range(len(triangles)):
        a, b, c = points[triangles[t, 0]], points[triangles[t, 1]], points[triangles[t, 2]]
        left, right = max(min(a[0], b[0], c[0]), 0.0), min(max(a[0], b[0], c[0]), last)
        bottom, top = max(min(a[1], b[1], c[1]), 0.0), min(max(a[1], b[1], c[1]), last)
        area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])
        if not (area != 0 and left <= right and bottom <= top):
            continue
        for y in range(math.ceil(bottom), int(top) + 1):
            for x in range(math.ceil(left), int(right) + 1):
                u = ((x - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (y - a[1])) / area
                v = ((b[0] - a[0]) * (y - a[1]) - (x - a[0]) * (b[1] - a[1])) / area
                if u >= 0 and v >= 0 and u + v <= 1:
                    depths[y, x] = max(depths[y, x], a[2] + u * (b[2] - a[2]) + v * (c[2] - a[2]))
