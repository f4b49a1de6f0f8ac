"""Packing rectangles into an atlas, on shelves, tallest first."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

_WIDTHS_TRIED = 8


def pack_rectangles(sizes: Array) -> tuple[Array, tuple[int, int]]:
    """Place (n, 2) int64 widths and heights: return their corners, and the atlas's size.

    If all sizes are multiples of some number, so are the corners and the atlas's size.
    """
    corners = np.empty_like(sizes)
    order = np.argsort(-sizes[:, 1], kind="stable")
    return corners, _pack(sizes, order, math.sqrt(sizes.prod(axis=1, dtype=float).sum()), corners)


@kernel
def _pack(sizes: Array, order: Array, side: float, corners: Array) -> tuple[int, int]:
    """Try a few widths near the `side` of a square, and keep the one that wastes least."""
    best_limit, best_area = 0.0, math.inf
    for attempt in range(_WIDTHS_TRIED):
        limit = side * (0.85 + 0.1 * attempt)
        width, height = _fill_shelves(sizes, order, limit, corners)
        if 1.0 * width * height < best_area:
            best_limit, best_area = limit, 1.0 * width * height
    return _fill_shelves(sizes, order, best_limit, corners)


@inline
def _fill_shelves(sizes: Array, order: Array, limit: float, corners: Array) -> tuple[int, int]:
    """Start a new shelf wherever a rectangle would pass `limit`. Returns the size used."""
    x = y = width = height = 0
    for number in order:
        if x and x + sizes[number, 0] > limit:
            x, y = 0, height
        corners[number, 0], corners[number, 1] = x, y
        x += sizes[number, 0]
        width, height = max(width, x), max(height, y + sizes[number, 1])
    return width, height
