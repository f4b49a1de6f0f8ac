"""Filling one scanline's segments into every view (after Halle's multiple viewpoint rendering).

With k = Ez / (Ez - z), a point lands on the screen at a + b Ex, where a = k x and b = 1 - k. So
an end of a segment is two numbers for all views, and b is also its depth.

Most segments are about a pixel long, and a loop over their pixels would mispredict every time.
They are cut into *pieces* too short to cover two samples in any view. A block of pieces is then
projected by vector instructions and stored without a branch. Long segments stay whole, as *spans*.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.kernels import inline

from .colours import OPAQUE, blend, depth_key
from .scanlines import End

BLOCK = 64
BLOCK_FLOATS = 6 * BLOCK
_A0, _B0, _A1, _B1, _COLOUR0, _COLOUR1 = range(0, BLOCK_FLOATS, BLOCK)
_LONGEST_PIECE = 0.98  # Pixels.
_DEEPEST_PIECES = 0.02  # Their colours are not corrected for perspective, so k must change little.

_f = np.float32


class Row(NamedTuple):
    """A row of emitters at one distance from the screen."""

    emitter_z: float
    leftmost: float
    rightmost: float
    pixels_a_millimetre: float
    most_pieces: int
    nearness_offset: float
    nearness_scale: float
    """offset + scale * b is positive, and grows towards the audience."""


class Segments(NamedTuple):
    pieces: Array
    """(blocks, BLOCK_FLOATS) float32."""
    bounds: Array
    """(blocks, 4) float32: the least and greatest a, then b."""
    spans: Array
    """(n, 6) float64: a and b at both ends, then both colours."""
    hits: Array
    """(BLOCK,) uint64, and the uint32 columns that they go to: room for one block's results."""
    columns: Array


class View(NamedTuple):
    """One strip's samples: a point is at column `per_a * a + per_b * b + offset`."""

    per_a: float
    per_b: float
    offset: float
    first: int
    last: int


@inline
def _store_piece(pieces: Array, number: int, start: Any, end: Any) -> None:
    block, at = pieces[np.uint32(number) // np.uint32(BLOCK)], np.uint32(number & (BLOCK - 1))
    block[at + _A0], block[at + _B0], block[at + _COLOUR0] = start
    block[at + _A1], block[at + _B1], block[at + _COLOUR1] = end


@inline
def _as_float(colour: Any) -> Any:
    """The colour's bits without its alpha, which might make them a NaN."""
    return np.uint32(colour & 0xFFFFFF).view(np.float32)


@inline
def add_segment(
    segments: Segments, row: Row, one: End, two: End, pieces: int, spans: int
) -> tuple[int, int]:
    """Store a segment after so many pieces and spans, and return the new numbers of them."""
    k0, k1 = row.emitter_z / (row.emitter_z - one[1]), row.emitter_z / (row.emitter_z - two[1])
    a0, b0, a1, b1 = k0 * one[0], 1 - k0, k1 * two[0], 1 - k1
    longest = max(abs(a1 - a0 + (b1 - b0) * row.leftmost), abs(a1 - a0 + (b1 - b0) * row.rightmost))
    longest *= row.pixels_a_millimetre / _LONGEST_PIECE
    if not (longest < row.most_pieces and abs(k1 - k0) < _DEEPEST_PIECES * k0):
        span = segments.spans[np.uint32(spans)]
        span[0], span[1], span[2], span[3], span[4], span[5] = a0, b0, a1, b1, one[2], two[2]
        return pieces, spans + 1
    cuts, start = int(longest), (_f(a0), _f(b0), _as_float(one[2]))
    for cut in range(cuts):
        share = (cut + 1) / (cuts + 1)
        colour = _as_float(blend(one[2], two[2], _f(share)))
        end = _f(a0 + share * (a1 - a0)), _f(b0 + share * (b1 - b0)), colour
        _store_piece(segments.pieces, pieces + cut, start, end)
        start = end
    _store_piece(segments.pieces, pieces + cuts, start, (_f(a1), _f(b1), _as_float(two[2])))
    return pieces + cuts + 1, spans


@inline
def close_blocks(segments: Segments, first: int, pieces: int) -> int:
    """Pad the pieces from `first` on to whole blocks and bound them; return their new number."""
    while pieces % BLOCK:
        block = segments.pieces[pieces // BLOCK]
        point = block[_A0], block[_B0], block[_COLOUR0]
        _store_piece(segments.pieces, pieces, point, point)
        pieces += 1
    for number in range(first // BLOCK, pieces // BLOCK):
        block, bounds = segments.pieces[number], segments.bounds[number]
        low_a = high_a = block[_A0]
        low_b = high_b = block[_B0]
        for i in range(BLOCK):
            a0, b0, a1, b1 = block[i + _A0], block[i + _B0], block[i + _A1], block[i + _B1]
            low_a, high_a = min(low_a, min(a0, a1)), max(high_a, max(a0, a1))
            low_b, high_b = min(low_b, min(b0, b1)), max(high_b, max(b0, b1))
        bounds[0], bounds[1], bounds[2], bounds[3] = low_a, high_a, low_b, high_b
    return pieces


@inline
def _project_block(block: Array, row: Row, view: View, hits: Array, columns: Array) -> None:
    per_a, per_b, offset = _f(view.per_a), _f(view.per_b), _f(view.offset)
    first, last = _f(view.first), _f(view.last - 1)
    nearness_offset, nearness_scale = _f(row.nearness_offset), _f(row.nearness_scale)
    for i in range(BLOCK):
        b0, b1 = block[i + _B0], block[i + _B1]
        start = per_a * block[i + _A0] + per_b * b0 + offset
        end = per_a * block[i + _A1] + per_b * b1 + offset
        low, high = (start, end) if start < end else (end, start)
        column = np.ceil(low)
        column = column if column > first else first
        column = column if column < last else last
        hit = (low <= column) & (column < high)
        share = (column - start) / (end - start)
        share = share if hit else _f(0)
        colour0 = _f(block[i + _COLOUR0]).view(np.uint32)
        colour = blend(colour0, _f(block[i + _COLOUR1]).view(np.uint32), share) | OPAQUE
        nearness = nearness_offset + nearness_scale * (b0 + share * (b1 - b0))
        hits[i] = depth_key(nearness if hit else _f(0), np.uint32(colour) if hit else np.uint32(0))
        columns[i] = np.int32(column)


@inline
def fill_pieces(
    segments: Segments, first: int, last: int, row: Row, view: View, keys: Array
) -> tuple[float, float]:
    """Draw blocks `first` up to `last` into `keys`; return bounds on the columns touched."""
    left, right = math.inf, -math.inf
    for number in range(first, last):
        bounds = segments.bounds[number]
        a0, a1 = view.per_a * bounds[0], view.per_a * bounds[1]
        b0, b1 = view.per_b * bounds[2], view.per_b * bounds[3]
        low, high = min(a0, a1) + min(b0, b1) + view.offset, max(a0, a1) + max(b0, b1) + view.offset
        if high > view.first - 1 and low < view.last:
            left, right = min(left, low - 1), max(right, high + 2)
            _project_block(segments.pieces[number], row, view, segments.hits, segments.columns)
            for i in range(BLOCK):
                keys[segments.columns[i]] = max(keys[segments.columns[i]], segments.hits[i])
    return left, right


@inline
def fill_spans(
    spans: Array, first: int, last: int, row: Row, view: View, keys: Array
) -> tuple[float, float]:
    """Draw spans `first` up to `last` into `keys`; return bounds on the columns touched."""
    left, right = math.inf, -math.inf
    for number in range(np.uint32(first), np.uint32(last)):
        span = spans[number]
        # Rounded as pieces are, so that a span meets a piece without a gap.
        b0, b1 = _f(span[1]), _f(span[3])
        start = _f(view.per_a) * _f(span[0]) + _f(view.per_b) * b0 + _f(view.offset)
        end = _f(view.per_a) * _f(span[2]) + _f(view.per_b) * b1 + _f(view.offset)
        low = max(np.ceil(min(start, end)), _f(view.first))
        high = min(np.ceil(max(start, end)), _f(view.last))
        if not low < high:
            continue
        left, right = min(left, low), max(right, high)
        per_column, colour0, colour1 = _f(1) / (end - start), np.uint32(span[4]), np.uint32(span[5])
        for column in range(np.uint32(np.int32(low)), np.uint32(np.int32(high))):
            share = (_f(np.int32(column)) - start) * per_column
            b = b0 + share * (b1 - b0)
            colour = blend(colour0, colour1, share * (_f(1) - b1) / (_f(1) - b))
            key = depth_key(_f(row.nearness_offset) + _f(row.nearness_scale) * b, colour)
            keys[column] = max(keys[column], key)
    return left, right
