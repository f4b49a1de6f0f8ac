"""Rasterising one scanline's segments into one view's row of depth-and-colour keys.

A loop over the few pixels of a short segment would mispredict its exit nearly every time. So a
block of microspans is projected with SIMD instructions and stored without a branch, and a span is
filled in whole vectors whose surplus lanes are masked.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

from .colours import OPAQUE, blend, depth_key
from .slicing import (
    A0,
    A1,
    B0,
    B1,
    BLOCK,
    COLOUR0,
    COLOUR1,
    EmitterRow,
    SegmentBlocks,
    colour_at,
    nearness_of,
)

LANES = 8
"""The SIMD width in which spans are filled."""
PADDING = BLOCK
"""The spare keys at the end of a row. They take surplus lanes, and microspans that hit nothing."""

# Offsets, in 64-bit words, of the scratch arrays that are computed for a block before it is stored.
_COLUMN, _KEY, _WIDTH, _FRACTION, _STEP, SCRATCH_WORDS = range(0, 6 * BLOCK, BLOCK)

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
def _fill_flat_microspans(
    block: Array, own_keys: Array, view: StripProjection, columns: Array, keys: Array
) -> None:
    """Draw a block of microspans whose keys are known. Each miss goes to a spare key of its own."""
    spare, first, last = _f(len(keys) - PADDING), _f(view.first), _f(view.last)
    for i in range(BLOCK):
        start, end = _ends(block, i, view)
        column = np.ceil(start if start < end else end)
        hit = (column < (end if start < end else start)) & (column >= first) & (column < last)
        columns[i] = np.int32(column if hit else spare + _f(np.int32(i)))
    for i in range(BLOCK):
        # Keys compare as doubles do, whose maximum takes fewer instructions than an integer's.
        old = np.uint64(keys[columns[i]]).view(np.float64)
        keys[columns[i]] = np.float64(old if old > own_keys[i] else own_keys[i]).view(np.uint64)


@intrinsic
def _all_exceed(typing_context: Any, keys: Any, first: Any, key: Any) -> Any:
    """Return whether LANES `keys` from index `first` on exceed `key`, by one SIMD comparison."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, index = ir.IntType(64), ir.IntType(32)
        vector, data = (
            ir.VectorType(word, LANES),
            context.make_array(keys)(context, builder, arguments[0]).data,
        )
        group = builder.load(
            builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer()), align=8
        )
        one = builder.insert_element(vector(None), arguments[2], index(0))
        limit = builder.shuffle_vector(one, one, ir.VectorType(index, LANES)(None))
        fails = builder.bitcast(builder.icmp_signed("<=", group, limit), ir.IntType(LANES))
        return builder.icmp_unsigned("==", fails, fails.type(0))

    return numba.types.boolean(keys, numba.types.int64, numba.types.uint64), generate


@inline
def _is_hidden(keys: Array, left: int, right: int, key: np.uint64) -> bool:
    """Return whether all keys from column `left` up to `right` win against `key`.

    It reads whole groups of LANES keys, so those just outside a short range must win too.
    """
    last_group = max(right - LANES, 0)
    while True:
        is_hidden = _all_exceed(keys, min(left, last_group), key)
        if not is_hidden or left >= last_group:
            return bool(is_hidden)
        left += LANES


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
) -> tuple[float, float]:
    """Draw a range of blocks into `keys`, skipping those that miss the strip or are hidden.

    Returns a lower and an upper bound on the columns that may have changed. `edges` is from
    `interpolate_smooth_samples`.
    """
    left, right = math.inf, -math.inf
    for number in range(run[0], run[1]):
        if not blocks.views[number] & view.bit:
            continue
        bounds = blocks.bounds[number]
        a0, a1 = view.per_a * bounds[0], view.per_a * bounds[1]
        b0, b1 = view.per_b * bounds[2], view.per_b * bounds[3]
        low, high = min(a0, a1) + min(b0, b1) + view.offset, max(a0, a1) + max(b0, b1) + view.offset
        if not (high > view.first - 1 and low < view.last):
            continue
        first, last = int(max(low, view.first)), int(min(high + 1, view.last))
        if view.only_at_edges and not _has_edge(edges, first, last):
            continue
        if row.is_deep:
            nearest = max(nearness_of(row, _f(bounds[2])), nearness_of(row, _f(bounds[3])))
            if _is_hidden(keys, first, last, depth_key(nearest, _u(0xFFFFFFFF))):
                continue
        left, right = min(left, low - 1), max(right, high + 2)
        if are_spans:
            _fill_spans(blocks.values[number], row, view, scratch, edges, keys)
        elif row.is_flat:
            _fill_flat_microspans(blocks.values[number], blocks.keys[number], view, columns, keys)
        else:
            _fill_microspans(blocks.values[number], row, view, scratch, keys)
    return left, right
