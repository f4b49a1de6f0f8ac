"""Slicing triangles into the segments that one scanline sees (after Halle's multiple viewpoints).

All of a scanline's beams lie in one plane through the viewer line. Slicing by that plane is exact
at any size of triangle, though straight edges are curves in a projector's image.

With k = Ez / (Ez - z), a point lands on the screen at a + b Ex, where a = k x and b = 1 - k. So an
end of a segment is two numbers for all views, and b is also its depth.

Where there are many views, short segments are cut into *pieces*, too short to cover two samples in
any view. The others stay whole, as *spans*. Both are kept in blocks, which hold each quantity of
64 segments side by side for vector instructions.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline

from .colours import OPAQUE, blend
from .scanlines import Scanlines
from .vertex_stage import Surface

BLOCK = 64
A0, B0, COLOUR0, A1, B1, COLOUR1 = range(0, 6 * BLOCK, BLOCK)

# The slicer is a block, each segment's number of pieces, and each corner's x, y, z and colour.
_PIECES, _CORNERS, SLICER_FLOATS = 6 * BLOCK, 7 * BLOCK, 19 * BLOCK
_NOTHING, _SPAN = -1, 0

_LONGEST_PIECE = 0.98  # Pixels.
_DEEPEST_PIECES = 0.02  # Their colours are not corrected for perspective, so k must change little.
_B_UNITS = 2.0**20

_f = np.float32

_Point: TypeAlias = tuple[Any, Any, Any]
"""x, z and colour; or a, b and colour."""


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


class Blocks(NamedTuple):
    values: Array
    """(n, 6 BLOCK) float32. A colour is stored as its bits."""
    bounds: Array
    """(n, 4): the least and greatest a, then b."""


@allocating
def new_blocks(count: int) -> Blocks:
    return Blocks(np.empty((count, 6 * BLOCK), np.float32), np.empty((count, 4)))


@inline
def colour_at(block: Array, at: Any) -> Any:
    return _f(block[at]).view(np.uint32)


@inline
def _put(block: Array, at: Any, point: _Point) -> None:
    block[at + A0], block[at + B0] = point[0], point[1]
    block[at + COLOUR0] = np.uint32(point[2]).view(np.float32)


@inline
def _get(block: Array, at: Any) -> _Point:
    return block[at + A0], block[at + B0], colour_at(block, at + COLOUR0)


@inline
def _append(blocks: Blocks, number: int, start: _Point, end: _Point) -> None:
    block, at = blocks.values[np.uint32(number // BLOCK)], np.uint32(number & (BLOCK - 1))
    _put(block, at, start)
    _put(block, at + A1, end)


@inline
def _between(one: _Point, two: _Point, share: Any) -> _Point:
    x, z = one[0] + share * (two[0] - one[0]), one[1] + share * (two[1] - one[1])
    return x, z, blend(one[2], two[2], share)


@inline
def _gather(surface: Surface, triangles: Array, slicer: Array) -> None:
    for i in range(min(len(triangles), BLOCK)):
        for corner in range(3):
            v, at = surface.triangles[triangles[i], corner], _CORNERS + 4 * BLOCK * corner + i
            for k in range(3):
                slicer[np.uint64(at + k * BLOCK)] = surface.points[v, k]
            slicer[np.uint64(at + 3 * BLOCK)] = np.uint32(surface.colours[v]).view(np.float32)


@inline
def _corner(slicer: Array, corner: int, i: int, slope: Any, constant: Any) -> tuple[Any, _Point]:
    """Its height above the plane, and the corner."""
    at = _CORNERS + 4 * BLOCK * corner + i
    x, y, z = slicer[at], slicer[at + BLOCK], slicer[at + 2 * BLOCK]
    return y + slope * z + constant, (x, z, np.uint32(colour_at(slicer, at + 3 * BLOCK) & ~OPAQUE))


@inline
def _crossing(one: tuple[Any, _Point], two: tuple[Any, _Point]) -> _Point:
    """Swapping the ends changes no bit of the position, so neighbours meet exactly."""
    (height_a, a), (height_b, b) = one, two
    per_height = _f(1) / (height_b - height_a)
    of_a, of_b = height_b * per_height, -height_a * per_height
    return a[0] * of_a + b[0] * of_b, a[1] * of_a + b[1] * of_b, blend(a[2], b[2], of_b)


@inline
def _projected(end: _Point, other: _Point, far: Any, near: Any, emitter_z: Any) -> _Point:
    """Moved along the segment to within the depth drawn, and then as a, b and colour."""
    z = min(max(end[1], far), near)
    share = (z - end[1]) / (other[1] - end[1])
    x, _, colour = _between(end, other, _f(0) if z == end[1] else share)
    per_distance = _f(1) / (emitter_z - z)
    return x * emitter_z * per_distance, -z * per_distance, colour


@inline
def _slice_block(slicer: Array, line: int, lines: Scanlines, row: Row) -> None:
    """From the slicer's corners to its segments, without a branch."""
    screen_y = (line - lines.offset) / lines.scale
    slope, constant = _f((screen_y - lines.viewer_y) / lines.viewer_z), _f(-screen_y)
    far, near, emitter_z = _f(lines.far), _f(lines.near), _f(row.emitter_z)
    per_length = _f(row.pixels_a_millimetre / _LONGEST_PIECE)
    for i in range(BLOCK):
        a, b = _corner(slicer, 0, i, slope, constant), _corner(slicer, 1, i, slope, constant)
        c = _corner(slicer, 2, i, slope, constant)
        parts_ab, parts_bc = (a[0] > 0) != (b[0] > 0), (b[0] > 0) != (c[0] > 0)
        one = _crossing(a if parts_ab else c, b)
        two = _crossing(b if parts_ab & parts_bc else a, c)
        seen = (parts_ab | parts_bc) & (min(one[1], two[1]) <= near) & (max(one[1], two[1]) >= far)
        start, end = (
            _projected(one, two, far, near, emitter_z),
            _projected(two, one, far, near, emitter_z),
        )
        _put(slicer, i, start)
        _put(slicer, i + A1, end)

        along, deep = end[0] - start[0], end[1] - start[1]
        longest = max(abs(along + deep * _f(row.leftmost)), abs(along + deep * _f(row.rightmost)))
        pieces = np.floor(longest * per_length) + _f(1)
        short = (pieces <= _f(row.most_pieces)) & (
            abs(deep) < _f(_DEEPEST_PIECES) * (_f(1) - end[1])
        )
        slicer[_PIECES + i] = (pieces if short else _f(_SPAN)) if seen else _f(_NOTHING)


@inline
def slice_scanline(
    surface: Surface,
    triangles: Array,
    line: int,
    lines: Scanlines,
    row: Row,
    slicer: Array,
    lists: tuple[Blocks, Blocks],
    counts: tuple[int, int],
) -> tuple[int, int]:
    """Add a scanline's segments to the lists of pieces and of spans; return their new lengths."""
    pieces, spans = counts
    for first in range(0, len(triangles), BLOCK):
        own = triangles[first : first + BLOCK]
        _gather(surface, own, slicer)
        _slice_block(slicer, line, lines, row)
        for i in range(len(own)):
            parts, start, end = int(slicer[_PIECES + i]), _get(slicer, i), _get(slicer, i + A1)
            if parts == _SPAN:
                _append(lists[1], spans, start, end)
                spans += 1
            elif parts != _NOTHING:
                latest = start
                for part in range(1, parts):
                    cut = _between(start, end, _f(part) / _f(parts))
                    _append(lists[0], pieces + part - 1, latest, cut)
                    latest = cut
                _append(lists[0], pieces + parts - 1, latest, end)
                pieces += parts
    return pieces, spans


@inline
def _range_of(block: Array, first: int, second: int, units: float) -> tuple[float, float]:
    """Bounds on two of a block's quantities. Vector instructions compare only integers so."""
    low, high = np.int32(2**30), np.int32(-(2**30))
    for i in range(BLOCK):
        one, two = block[first + i] * _f(units), block[second + i] * _f(units)
        low = min(low, np.int32(min(max(min(one, two), _f(-(2**30))), _f(2**30))))
        high = max(high, np.int32(min(max(max(one, two), _f(-(2**30))), _f(2**30))))
    return (low - 1) / units, (high + 1) / units


@inline
def close_blocks(blocks: Blocks, first: int, count: int) -> int:
    """Pad the segments from `first` on to whole blocks, and bound them; return the new count."""
    while count % BLOCK:
        point = _get(blocks.values[count // BLOCK], 0)
        _append(blocks, count, point, point)
        count += 1
    for number in range(first // BLOCK, count // BLOCK):
        block, bounds = blocks.values[number], blocks.bounds[number]
        bounds[0], bounds[1] = _range_of(block, A0, A1, 1.0)
        bounds[2], bounds[3] = _range_of(block, B0, B1, _B_UNITS)
    return count
