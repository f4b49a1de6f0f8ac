"""Stereo frame packing: the ways to combine two (height, width, channels) images into one."""

from collections.abc import Callable

import numpy as np

from tetrapuzzles.common.arrays import Array


def side_by_side(left: Array, right: Array) -> Array:
    return np.hstack([left, right])


def top_bottom(left: Array, right: Array) -> Array:
    return np.vstack([left, right])


def row_interleaved(left: Array, right: Array) -> Array:
    picture = left.copy()
    picture[1::2] = right[1::2]
    return picture


def column_interleaved(left: Array, right: Array) -> Array:
    picture = left.copy()
    picture[:, 1::2] = right[:, 1::2]
    return picture


def anaglyph(left: Array, right: Array) -> Array:
    """Take red from the left eye's image, and green and blue from the right eye's."""
    picture = right.copy()
    picture[..., 0], picture[..., 3:] = left[..., 0], np.maximum(left[..., 3:], right[..., 3:])
    return picture


LAYOUTS: dict[str, Callable[[Array, Array], Array]] = {
    "side-by-side": side_by_side,
    "cross-eye": lambda left, right: side_by_side(right, left),
    "top-bottom": top_bottom,
    "row-interleaved": row_interleaved,
    "column-interleaved": column_interleaved,
    "anaglyph": anaglyph,
    "optimised-anaglyph": anaglyph,
    "quad-buffer": side_by_side,  # For a file, or a window that has no such buffers.
}
