"""The scanline slicer, which turns triangles into line segments that serve all views at once.

The method follows Halle's multiple viewpoint rendering. All the beams of one scanline, in every
view, lie in one plane through the viewer line, and a triangle meets that plane in a segment.
Slicing is exact for a triangle of any size, even though straight edges are curves in a projector's
image.

With the magnification k = Ez / (Ez - z), a point (x, z) of the plane lands on the screen at
a + b Ex, where a = k x and b = 1 - k. An end of a segment is therefore the same two numbers for all
emitters at one distance Ez, and a view needs only a multiply-add to project it. Since b is
monotonic in z and linear along the screen, it also serves as the depth.

Where there are many views, short segments are split into *microspans*, which are too short to cover
two samples in any view and so can be drawn without a loop. The others stay whole, as *spans*. Both
are stored in `blocks`.

The mesh stays watertight because an edge's intersection with the plane is computed symmetrically in
its two ends, so that the two triangles which share the edge get the same bits.
"""

from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

from .binning import Bins
from .blocks import (
    A1,
    B0,
    B1,
    BLOCK,
    BLOCK_FLOATS,
    COLOUR0,
    COLOUR1,
    SegmentBlocks,
    SegmentEnd,
    append_microspans,
    append_segment,
    colour_at,
    get_end,
    lerp_ends,
    mark_views,
    put_end,
)
from .colours import OPAQUE, average, blend, depth_key
from .scanlines import Scanlines
from .simd import TRIANGLES_PER_GATHER, gather_corners

# The `slicer` scratch array holds one block, then each segment's number of microspans (or _NOTHING
# or _SPAN), then the x, y, z and colour of each triangle's three corners.
_MICROSPAN_COUNTS, _CORNERS = BLOCK_FLOATS, BLOCK_FLOATS + BLOCK
SLICER_FLOATS = _CORNERS + 3 * 4 * BLOCK
_NOTHING, _SPAN = -1, 0

MAX_MICROSPAN_LENGTH = 0.98  # Pixels.
_MAX_MICROSPAN_DEPTH = 0.02  # The relative change in k. Colours are not perspective-corrected.

_f = np.float32


class EmitterRow(NamedTuple):
    """A row of emitters at one distance from the screen, with the x of its two ends."""

    emitter_z: float
    leftmost: float
    rightmost: float
    pixels_per_millimetre: float
    max_microspans: int
    """A segment that would need more microspans than this stays whole, as a span."""
    nearness_offset: float
    nearness_scale: float
    """A point's nearness, offset + scale * b, is positive and grows towards the audience."""
    is_flat: bool
    """Whether a microspan is drawn with one colour and one depth, those of its middle."""
    is_deep: bool
    """Whether so much is hidden that each block is worth a depth test before it is drawn."""


@inline
def corner_of(
    slicer: Array, corner: int, i: int, slope: Any, constant: Any
) -> tuple[Any, SegmentEnd]:
    """Return a corner's signed height above the scanline's plane, and its (x, z, colour)."""
    at = _CORNERS + 4 * BLOCK * corner + i
    x, y, z = slicer[at], slicer[at + BLOCK], slicer[at + 2 * BLOCK]
    return y + slope * z + constant, (x, z, np.uint32(colour_at(slicer, at + 3 * BLOCK) & ~OPAQUE))


@inline
def _intersect_edge(one: tuple[Any, SegmentEnd], two: tuple[Any, SegmentEnd]) -> SegmentEnd:
    """Return the point where the edge between two results of `corner_of` meets the plane.

    Swapping the ends changes no bit of the position, so adjacent triangles meet exactly.
    """
    (height_a, a), (height_b, b) = one, two
    inverse_height = _f(1) / (height_b - height_a)
    weight_a, weight_b = height_b * inverse_height, -height_a * inverse_height
    return (
        a[0] * weight_a + b[0] * weight_b,
        a[1] * weight_a + b[1] * weight_b,
        blend(a[2], b[2], weight_b),
    )


@inline
def _clip_and_project(
    end: SegmentEnd, other: SegmentEnd, far: Any, near: Any, emitter_z: Any
) -> SegmentEnd:
    """Clip one end of a segment to the depth range, and return it as (a, b, colour)."""
    z = min(max(end[1], far), near)
    fraction = (z - end[1]) / (other[1] - end[1])
    x, _, colour = lerp_ends(end, other, _f(0) if z == end[1] else fraction)
    inverse_distance = _f(1) / (emitter_z - z)
    return x * emitter_z * inverse_distance, -z * inverse_distance, colour


@inline
def scanline_plane(line: int, lines: Scanlines) -> tuple[Any, Any]:
    """Return the slope and the constant of a point's height above a scanline's plane."""
    screen_y = (line - lines.offset) / lines.scale
    return _f((screen_y - lines.viewer_y) / lines.viewer_z), _f(-screen_y)


@inline
def _slice_block(slicer: Array, line: int, lines: Scanlines, row: EmitterRow) -> None:
    """Turn the slicer's triangles into segments and classify them, without a branch."""
    slope, constant = scanline_plane(line, lines)
    far, near, emitter_z = _f(lines.far), _f(lines.near), _f(row.emitter_z)
    per_length = _f(row.pixels_per_millimetre / MAX_MICROSPAN_LENGTH)
    for i in range(BLOCK):
        a, b = corner_of(slicer, 0, i, slope, constant), corner_of(slicer, 1, i, slope, constant)
        c = corner_of(slicer, 2, i, slope, constant)
        crosses_ab, crosses_bc = (a[0] > 0) != (b[0] > 0), (b[0] > 0) != (c[0] > 0)
        one = _intersect_edge(a if crosses_ab else c, b)
        two = _intersect_edge(b if crosses_ab & crosses_bc else a, c)
        seen = (
            (crosses_ab | crosses_bc) & (min(one[1], two[1]) <= near) & (max(one[1], two[1]) >= far)
        )
        start, end = (
            _clip_and_project(one, two, far, near, emitter_z),
            _clip_and_project(two, one, far, near, emitter_z),
        )
        put_end(slicer, i, start)
        put_end(slicer, i + A1, end)

        delta_a, delta_b = end[0] - start[0], end[1] - start[1]
        longest = max(
            abs(delta_a + delta_b * _f(row.leftmost)), abs(delta_a + delta_b * _f(row.rightmost))
        )
        microspans = np.floor(longest * per_length) + _f(1)
        short = (microspans <= _f(row.max_microspans)) & (
            abs(delta_b) < _f(_MAX_MICROSPAN_DEPTH) * (_f(1) - end[1])
        )
        slicer[_MICROSPAN_COUNTS + i] = (
            (microspans if short else _f(_SPAN)) if seen else _f(_NOTHING)
        )


@inline
def slice_triangles(
    bins: Bins, entries: Array, line: int, lines: Scanlines, row: EmitterRow, slicer: Array
) -> None:
    """Fill the slicer with the corners and the segments of up to BLOCK `entries` of a bin."""
    for i in range(0, len(entries), TRIANGLES_PER_GATHER):
        gather_corners(bins.vertices, bins.triangles, entries[i:], slicer[_CORNERS + i :], BLOCK)
    _slice_block(slicer, line, lines, row)


@inline
def is_sliced(slicer: Array, i: int) -> bool:
    """Whether triangle `i` of the slicer has a segment."""
    return bool(slicer[_MICROSPAN_COUNTS + i] != _NOTHING)


@inline
def segment_of(slicer: Array, i: int) -> tuple[SegmentEnd, SegmentEnd]:
    return get_end(slicer, i), get_end(slicer, i + A1)


@inline
def slice_scanline(
    bins: Bins,
    views: Array,
    number: int,
    line: int,
    lines: Scanlines,
    row: EmitterRow,
    slicer: Array,
    lists: tuple[SegmentBlocks, SegmentBlocks],
    counts: tuple[int, int],
) -> tuple[int, int]:
    """Slice the triangles of bin `number` at scanline `line`, and append the segments to `lists`.

    `lists` is the list of microspans and the list of spans, and `counts` is their lengths. Returns
    their new lengths. `views` has the `view_bits` of the images that may see each patch.
    """
    triangles = bins.entries[bins.starts[number] : bins.starts[number + 1]]
    (microspans, spans), marked, patch = counts, counts, 0
    for first in range(0, len(triangles), BLOCK):
        own = triangles[first : first + BLOCK]
        slice_triangles(bins, own, line, lines, row, slicer)
        for i in range(len(own)):
            while own[i] >= bins.patch_ends[patch]:
                mark_views(lists[0], marked[0], microspans, views[patch])
                mark_views(lists[1], marked[1], spans, views[patch])
                marked, patch = (microspans, spans), patch + 1
            parts, (start, end) = int(slicer[_MICROSPAN_COUNTS + i]), segment_of(slicer, i)
            if parts == _SPAN:
                append_segment(lists[1], spans, start, end)
                spans += 1
            elif parts != _NOTHING:
                append_microspans(lists[0], microspans, start, end, parts)
                microspans += parts
    if len(triangles):
        mark_views(lists[0], marked[0], microspans, views[patch])
        mark_views(lists[1], marked[1], spans, views[patch])
    return microspans, spans


@inline
def nearness_of(row: EmitterRow, b: Any) -> Any:
    return _f(row.nearness_offset) + _f(row.nearness_scale) * b


@inline
def flatten_blocks(blocks: SegmentBlocks, first: int, last: int, row: EmitterRow) -> None:
    """Fill in the `keys` of the blocks from `first` up to `last`."""
    for number in range(first, last):
        block, keys = blocks.values[number], blocks.keys[number]
        for i in range(BLOCK):
            one, other = colour_at(block, i + COLOUR0), colour_at(block, i + COLOUR1)
            colour = average(one, other)
            nearness = nearness_of(row, _f(0.5) * (block[i + B0] + block[i + B1]))
            keys[i] = np.uint64(depth_key(nearness, np.uint32(colour | OPAQUE))).view(np.float64)
