"""Rasterising one scanline's segments into one view's row of depth-and-colour keys.

A loop over the few pixels of a short segment would mispredict its exit nearly every time. So a
block of microspans is projected with SIMD instructions and stored in one loop, and a span is
filled in whole vectors whose surplus lanes are masked.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

from .blocks import A0, A1, B0, B1, BLOCK, COLOUR0, COLOUR1, GROUP, LANES, SegmentBlocks, colour_at
from .colours import OPAQUE, blend, depth_key
from .simd import KEYS_PER_COMPARISON, bits_up_to, non_negative_bits
from .slicing import EmitterRow, nearness_of

PADDING = BLOCK
"""The spare keys at the end of a row, which take the surplus lanes of a vector."""

# Offsets, in 64-bit words, of the scratch arrays that are computed for a block before it is stored.
_COLUMN, _KEY, _WIDTH, _FRACTION, _STEP, SCRATCH_WORDS = range(0, 6 * BLOCK, BLOCK)
# Offsets in the int32 scratch array: of a block's columns, then of a group's ranges of columns.
_LEFT, _RIGHT, SCRATCH_COLUMNS = range(BLOCK, BLOCK + 3 * GROUP, GROUP)

_f, _u = np.float32, np.uint32


class StripProjection(NamedTuple):
    """The map from a segment end (a, b) to a strip's column: `per_a * a + per_b * b + offset`.

    The strip covers the columns from `first` up to `last`.
    """

    per_a: float
    per_b: float
    offset: float
    first: int
    last: int
    bit: np.uint64
    """The strip's entry in `view_bits`."""
    only_at_edges: bool
    """Whether most keys are already final, so that only what touches an edge is drawn."""


@inline
def _ends(block: Array, i: int, view: StripProjection) -> tuple[Any, Any]:
    """Return the columns at which the two ends of segment `i` land."""
    per_a, per_b, offset = _f(view.per_a), _f(view.per_b), _f(view.offset)
    start = per_a * block[i + A0] + per_b * block[i + B0] + offset
    return start, per_a * block[i + A1] + per_b * block[i + B1] + offset


@inline
def _clamped(column: Any, first: int, last: int) -> Any:
    column = column if column > _f(first) else _f(first)
    return column if column < _f(last) else _f(last)


@inline
def _fill_microspans(
    block: Array, row: EmitterRow, view: StripProjection, scratch: Array, keys: Array
) -> None:
    """Draw a block of microspans into `keys`. Each covers one sample or none."""
    for i in range(BLOCK):
        start, end = _ends(block, i, view)
        low, high = min(start, end), max(start, end)
        column = _clamped(np.ceil(low), view.first, view.last - 1)
        hit = (low <= column) & (column < high)
        fraction = (column - start) / (end - start)
        fraction = fraction if hit else _f(0)
        colour = (
            blend(colour_at(block, i + COLOUR0), colour_at(block, i + COLOUR1), fraction) | OPAQUE
        )
        nearness = nearness_of(row, block[i + B0] + fraction * (block[i + B1] - block[i + B0]))
        scratch[i + _COLUMN] = np.int32(column)
        scratch[i + _KEY] = depth_key(nearness if hit else _f(0), _u(colour) if hit else _u(0))
    for i in range(BLOCK):
        keys[scratch[i + _COLUMN]] = max(keys[scratch[i + _COLUMN]], scratch[i + _KEY])


@inline
def _covered_column(block: Array, i: int, view: StripProjection) -> tuple[Any, Any]:
    """Return the only column whose sample microspan `i` can cover, and whether it does."""
    start, end = _ends(block, i, view)
    column = np.ceil(start if start < end else end)
    return column, column < (end if start < end else start)


@inline
def _fill_flat_microspans(
    block: Array,
    own_keys: Array,
    view: StripProjection,
    is_inside: bool,
    columns: Array,
    keys: Array,
) -> None:
    """Draw a block of microspans whose keys are known. Only those that hit a sample are stored.

    `is_inside` says that the whole block lies within the strip, as most do.
    """
    if is_inside:
        for i in range(BLOCK):
            column, is_hit = _covered_column(block, i, view)
            columns[i] = np.int32(column if is_hit else _f(-1))
    else:
        for i in range(BLOCK):
            column, is_hit = _covered_column(block, i, view)
            is_hit &= (column >= _f(view.first)) & (column < _f(view.last))
            columns[i] = np.int32(column if is_hit else _f(-1))
    hits = non_negative_bits(columns, BLOCK)
    while hits:
        i, hits = trailing_zeros(hits), hits & hits - np.uint64(1)
        # Keys compare as doubles do, whose maximum takes fewer instructions than an integer's.
        old = np.uint64(keys[_u(columns[i])]).view(np.float64)
        keys[_u(columns[i])] = np.float64(old if old > own_keys[i] else own_keys[i]).view(np.uint64)


@inline
def _is_hidden(keys: Array, left: int, right: int, key: np.uint64) -> bool:
    """Return whether all keys from column `left` up to `right` win against `key`."""
    while True:
        lanes = np.uint64(min(right - left, KEYS_PER_COMPARISON))
        in_range = (np.uint64(1) << lanes) - np.uint64(1)
        is_hidden = not bits_up_to(keys, left, key) & in_range
        left += KEYS_PER_COMPARISON
        if not is_hidden or left >= right:
            return is_hidden


@inline
def _has_edge(edges: Array, left: Any, right: Any) -> bool:
    """Return whether a half-open range of columns has a sample that is not yet final."""
    return bool(edges[np.uint32(right + 1)] != edges[np.uint32(left)])


@inline
def _fill_spans(
    block: Array, row: EmitterRow, view: StripProjection, scratch: Array, edges: Array, keys: Array
) -> None:
    """Draw a block of spans into `keys`, with perspective-correct colours."""
    for i in range(BLOCK):
        start, end = _ends(block, i, view)
        low = _clamped(np.ceil(min(start, end)), view.first, view.last)
        high = _clamped(np.ceil(max(start, end)), view.first, view.last)
        step = _f(1) / (end - start)
        scratch[i + _COLUMN], scratch[i + _WIDTH] = np.int32(low), np.int32(high - low)
        scratch[i + _FRACTION] = _f((low - start) * step).view(np.uint32)
        scratch[i + _STEP] = _f(step).view(np.uint32)
    for i in range(BLOCK):
        column, width = _u(scratch[i + _COLUMN]), np.int32(scratch[i + _WIDTH])
        if view.only_at_edges and not _has_edge(edges, column, column + width):
            continue
        own = keys[column:]
        first, step = (
            _u(scratch[i + _FRACTION]).view(np.float32),
            _u(scratch[i + _STEP]).view(np.float32),
        )
        b0, b1 = block[i + B0], block[i + B1]
        colour0, colour1 = colour_at(block, i + COLOUR0), colour_at(block, i + COLOUR1)
        for x in range((width + LANES - 1) & -LANES):
            fraction = first + _f(np.int32(x)) * step
            b = b0 + fraction * (b1 - b0)
            colour = _u(blend(colour0, colour1, fraction * (_f(1) - b1) / (_f(1) - b)) | OPAQUE)
            key = depth_key(nearness_of(row, b), colour) if np.int32(x) < width else np.uint64(0)
            own[x] = max(own[x], key)


@inline
def _project_bounds(
    blocks: SegmentBlocks, first: int, count: int, view: StripProjection, columns: Array
) -> np.uint64:
    """Find the columns that `count` blocks from `first` on may cover, up to a GROUP of them.

    Returns a bit for each block that may be seen in the strip. The arithmetic is that of `_ends`,
    so rounding cannot take a segment outside its block's range.
    """
    per_a, per_b, offset = _f(view.per_a), _f(view.per_b), _f(view.offset)
    low_a, high_a = blocks.bounds[int(per_a < 0), first:], blocks.bounds[int(per_a >= 0), first:]
    low_b = blocks.bounds[2 + int(per_b < 0), first:]
    high_b, views = blocks.bounds[2 + int(per_b >= 0), first:], blocks.views[first:]
    for i in range(GROUP):
        left = _clamped(
            np.ceil(per_a * low_a[i] + per_b * low_b[i] + offset), view.first, view.last
        )
        right = np.ceil(per_a * high_a[i] + per_b * high_b[i] + offset)
        right = _clamped(right, view.first, view.last)
        is_seen = (left < right) & (views[i] & view.bit != 0) & (np.int32(i) < np.int32(count))
        columns[_LEFT + i] = np.int32(left if is_seen else _f(-1))
        columns[_RIGHT + i] = np.int32(right)
    return non_negative_bits(columns[_LEFT:], GROUP)


@inline
def fill_blocks(
    blocks: SegmentBlocks,
    run: tuple[int, int],
    are_spans: bool,
    row: EmitterRow,
    view: StripProjection,
    scratch: Array,
    columns: Array,
    edges: Array,
    keys: Array,
) -> tuple[int, int]:
    """Draw a range of blocks into `keys`, skipping those that miss the strip or are hidden.

    Returns the half-open range of columns that may have changed, which is reversed if none has.
    `edges` is from `interpolate_smooth_samples`.
    """
    low, high = view.last, view.first
    for first in range(run[0], run[1], GROUP):
        seen = _project_bounds(blocks, first, run[1] - first, view, columns)
        while seen:
            i, seen = trailing_zeros(seen), seen & seen - np.uint64(1)
            number = _u(first + np.int64(i))
            left, right = columns[_u(_LEFT) + i], columns[_u(_RIGHT) + i]
            if view.only_at_edges and not _has_edge(edges, left, right):
                continue
            if row.is_deep:
                b = blocks.bounds[2 + int(row.nearness_scale > 0), number]
                if _is_hidden(keys, left, right, depth_key(nearness_of(row, b), _u(0xFFFFFFFF))):
                    continue
            low, high, block = min(low, left), max(high, right), blocks.values[number]
            if are_spans:
                _fill_spans(block, row, view, scratch, edges, keys)
            elif row.is_flat:
                is_inside = (left > view.first) & (right < view.last)
                _fill_flat_microspans(block, blocks.keys[number], view, is_inside, columns, keys)
            else:
                _fill_microspans(block, row, view, scratch, keys)
    return low, high
