"""Lists of a scanline's segments, in blocks of 64 that are laid out for SIMD instructions.

A block is a structure of arrays. `slicing` says what the a and b of a segment's end are.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline

from .colours import blend

BLOCK = 64
GROUP = 16
"""The number of blocks whose bounds are tested together."""
LANES = 8
"""The SIMD width in which segments are divided and filled."""

# The offsets in a block of the arrays of a, b and colour, for the segments' starts and their ends.
# Each array starts on a cache line, and has room after it for a vector's surplus lanes.
_CACHE_LINE = 16  # Floats.
_STRIDE = BLOCK + _CACHE_LINE
A0, B0, COLOUR0, A1, B1, COLOUR1, BLOCK_FLOATS = range(0, 7 * _STRIDE, _STRIDE)

_A_UNITS, _B_UNITS = 2.0**6, 2.0**20  # The fixed-point scales of a block's bounds on a and b.

_f = np.float32

SegmentEnd: TypeAlias = tuple[Any, Any, Any]
"""An end of a segment: (x, z, colour) before projection, and (a, b, colour) after it."""


class SegmentBlocks(NamedTuple):
    """A list of segments in blocks of BLOCK, with a bounding box for each block."""

    values: Array
    """(n, BLOCK_FLOATS) float32. A colour is stored as its bits."""
    bounds: Array
    """(4, n + GROUP) float32: each block's minimum and maximum of a, then of b."""
    keys: Array
    """(n, BLOCK) float64: the bits of the `depth_key` of each segment's middle, for flat
    microspans."""
    views: Array
    """(n + GROUP,) uint64: the `view_bits` of the images in which each block may be seen."""


@allocating
def new_blocks(count: int) -> SegmentBlocks:
    floats = np.empty(count * BLOCK_FLOATS + _CACHE_LINE, np.float32)
    first = -(np.int64(floats.ctypes.data) // 4) % _CACHE_LINE
    return SegmentBlocks(
        floats[first : first + count * BLOCK_FLOATS].reshape(count, BLOCK_FLOATS),
        np.empty((4, count + GROUP), np.float32),
        np.empty((count, BLOCK)),
        np.empty(count + GROUP, np.uint64),
    )


@inline
def colour_at(block: Array, at: Any) -> Any:
    """Read the packed colour whose bits are stored in the float at offset `at`."""
    return _f(block[at]).view(np.uint32)


@inline
def put_end(block: Array, at: Any, point: SegmentEnd) -> None:
    block[at + A0], block[at + B0] = point[0], point[1]
    block[at + COLOUR0] = np.uint32(point[2]).view(np.float32)


@inline
def get_end(block: Array, at: Any) -> SegmentEnd:
    return block[at + A0], block[at + B0], colour_at(block, at + COLOUR0)


@inline
def append_segment(blocks: SegmentBlocks, number: int, start: SegmentEnd, end: SegmentEnd) -> None:
    """Store a segment at index `number` of the list."""
    block, at = blocks.values[np.uint32(number // BLOCK)], np.uint32(number & (BLOCK - 1))
    put_end(block, at, start)
    put_end(block, at + A1, end)


@inline
def lerp_ends(one: SegmentEnd, two: SegmentEnd, fraction: Any) -> SegmentEnd:
    x, z = one[0] + fraction * (two[0] - one[0]), one[1] + fraction * (two[1] - one[1])
    return x, z, blend(one[2], two[2], fraction)


@inline
def append_microspans(
    blocks: SegmentBlocks, count: int, start: SegmentEnd, end: SegmentEnd, parts: int
) -> None:
    """Divide a segment into equal `parts`, and append them to a list of `count` microspans."""
    if parts == 1:
        append_segment(blocks, count, start, end)
        return
    done = int(np.int64(0))
    while done < parts:
        at = np.uint32(count + done & BLOCK - 1)
        block = blocks.values[np.uint32((count + done) // BLOCK), at:]
        for i in range(LANES):
            part = _f(done) + _f(np.int32(i))
            cut = lerp_ends(start, end, (part + _f(1)) / _f(parts))
            put_end(block, i, lerp_ends(start, end, part / _f(parts)))
            put_end(block, i + A1, cut if part + _f(1) < _f(parts) else end)
        done += min(LANES, BLOCK - int(np.int64(at)))


@inline
def mark_views(blocks: SegmentBlocks, first: int, last: int, views: np.uint64) -> None:
    """Record that the newly appended segments from `first` up to `last` may be seen in `views`."""
    for number in range(first // BLOCK, (last + BLOCK - 1) // BLOCK if first < last else 0):
        blocks.views[number] = views | blocks.views[number] if number * BLOCK < first else views


@inline
def _bounds_of(block: Array, first: int, second: int, units: float) -> tuple[float, float]:
    """Return bounds on the values in two of a block's arrays, to within 1 / `units`.

    It works in fixed point, because the compiler vectorises this reduction only for integers.
    """
    low, high, ones, twos = np.int32(2**30), np.int32(-(2**30)), block[first:], block[second:]
    for i in range(BLOCK):
        one, two = ones[i] * _f(units), twos[i] * _f(units)
        low = min(low, np.int32(min(max(min(one, two), _f(-(2**30))), _f(2**30))))
        high = max(high, np.int32(min(max(max(one, two), _f(-(2**30))), _f(2**30))))
    return (low - 1) / units, (high + 1) / units


@inline
def close_blocks(blocks: SegmentBlocks, first: int, count: int) -> int:
    """Pad the segments from `first` on to whole blocks, and compute the blocks' bounds.

    The padding is segments of zero length. Returns the new number of segments.
    """
    while count % BLOCK:
        point = get_end(blocks.values[count // BLOCK], 0)
        append_segment(blocks, count, point, point)
        count += 1
    for number in range(first // BLOCK, count // BLOCK):
        block, bounds = blocks.values[number], blocks.bounds
        bounds[0, number], bounds[1, number] = _bounds_of(block, A0, A1, _A_UNITS)
        bounds[2, number], bounds[3, number] = _bounds_of(block, B0, B1, _B_UNITS)
    return count
