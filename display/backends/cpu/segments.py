"""Filling one scanline's segments into one view's row of depth-and-colour keys.

A loop over a short segment's own pixels would mispredict every time. So a block of pieces is
projected by vector instructions and stored without a branch, and a span is filled in whole vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

from .colours import OPAQUE, blend, depth_key
from .slicing import A0, A1, B0, B1, BLOCK, COLOUR0, COLOUR1, Blocks, Row, colour_at

LANES = 8
"""A row of keys has this many to spare at its end."""

# What is worked out for a whole block before any of it is stored, in 64-bit words.
_COLUMN, _KEY, _WIDTH, _SHARE, _STEP, ROOM_WORDS = range(0, 6 * BLOCK, BLOCK)

_f, _u = np.float32, np.uint32


class View(NamedTuple):
    """One strip's samples: a point is at column `per_a * a + per_b * b + offset`."""

    per_a: float
    per_b: float
    offset: float
    first: int
    last: int


@inline
def _ends(block: Array, i: int, view: View) -> tuple[Any, Any]:
    per_a, per_b, offset = _f(view.per_a), _f(view.per_b), _f(view.offset)
    start = per_a * block[i + A0] + per_b * block[i + B0] + offset
    return start, per_a * block[i + A1] + per_b * block[i + B1] + offset


@inline
def _clamped(column: Any, first: int, last: int) -> Any:
    column = column if column > _f(first) else _f(first)
    return column if column < _f(last) else _f(last)


@inline
def _nearness(row: Row, b: Any) -> Any:
    return _f(row.nearness_offset) + _f(row.nearness_scale) * b


@inline
def _fill_pieces(block: Array, row: Row, view: View, room: Array, keys: Array) -> None:
    for i in range(BLOCK):
        start, end = _ends(block, i, view)
        low, high = min(start, end), max(start, end)
        column = _clamped(np.ceil(low), view.first, view.last - 1)
        hit = (low <= column) & (column < high)
        share = (column - start) / (end - start)
        share = share if hit else _f(0)
        colour = blend(colour_at(block, i + COLOUR0), colour_at(block, i + COLOUR1), share) | OPAQUE
        nearness = _nearness(row, block[i + B0] + share * (block[i + B1] - block[i + B0]))
        room[i + _COLUMN] = np.int32(column)
        room[i + _KEY] = depth_key(nearness if hit else _f(0), _u(colour) if hit else _u(0))
    for i in range(BLOCK):
        keys[room[i + _COLUMN]] = max(keys[room[i + _COLUMN]], room[i + _KEY])


@inline
def _fill_spans(block: Array, row: Row, view: View, room: Array, keys: Array) -> None:
    for i in range(BLOCK):
        start, end = _ends(block, i, view)
        low = _clamped(np.ceil(min(start, end)), view.first, view.last)
        high = _clamped(np.ceil(max(start, end)), view.first, view.last)
        step = _f(1) / (end - start)
        room[i + _COLUMN], room[i + _WIDTH] = np.int32(low), np.int32(high - low)
        room[i + _SHARE] = _f((low - start) * step).view(np.uint32)
        room[i + _STEP] = _f(step).view(np.uint32)
    for i in range(BLOCK):
        own, width = keys[_u(room[i + _COLUMN]) :], np.int32(room[i + _WIDTH])
        first, step = _u(room[i + _SHARE]).view(np.float32), _u(room[i + _STEP]).view(np.float32)
        b0, b1 = block[i + B0], block[i + B1]
        colour0, colour1 = colour_at(block, i + COLOUR0), colour_at(block, i + COLOUR1)
        for x in range((width + LANES - 1) & -LANES):
            share = first + _f(np.int32(x)) * step
            b = b0 + share * (b1 - b0)
            colour = _u(blend(colour0, colour1, share * (_f(1) - b1) / (_f(1) - b)) | OPAQUE)
            key = depth_key(_nearness(row, b), colour) if np.int32(x) < width else np.uint64(0)
            own[x] = max(own[x], key)


@inline
def fill_blocks(
    blocks: Blocks,
    run: tuple[int, int],
    are_spans: bool,
    row: Row,
    view: View,
    room: Array,
    keys: Array,
) -> tuple[float, float]:
    """Draw a run of blocks into `keys`; return bounds on the columns that may have changed."""
    left, right = math.inf, -math.inf
    for number in range(run[0], run[1]):
        bounds = blocks.bounds[number]
        a0, a1 = view.per_a * bounds[0], view.per_a * bounds[1]
        b0, b1 = view.per_b * bounds[2], view.per_b * bounds[3]
        low, high = min(a0, a1) + min(b0, b1) + view.offset, max(a0, a1) + max(b0, b1) + view.offset
        if high > view.first - 1 and low < view.last:
            left, right = min(left, low - 1), max(right, high + 2)
            if are_spans:
                _fill_spans(blocks.values[number], row, view, room, keys)
            else:
                _fill_pieces(blocks.values[number], row, view, room, keys)
    return left, right
