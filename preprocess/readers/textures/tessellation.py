"""Crack-free tessellation of triangles into rows of sub-triangles.

Each input edge is split into equal segments of about one `spacing`, a length that is the same for
the whole model. The split depends only on the edge's two ends, so the triangles on both sides
agree, whatever their batch, material or file. Points are given as barycentric weights, whose
arithmetic is symmetric, so a point on a shared edge gets the same bits from either side.

A triangle is treated as one wedge (an apex, two sides and a short base), or as two wedges if it is
clearly obtuse. Rows cross a wedge at the split points of its sides, parallel to its base, and the
strip between two rows is filled with sub-triangles. The cost of a sliver is therefore proportional
to its length, not to the square of its length. Rows are interior to one triangle, so they are split
no finer than that triangle's texture needs.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import add, scale, set_row, subtract

# The columns of a triangle's metrics.
EDGE_LENGTHS = 0  # Three columns: the length of the edge from each corner to the next.
DETAIL_LENGTH = 3  # The edge length that would keep the detail of the triangle's texture.
TEXEL_COUNT = 4  # The number of texels that the triangle covers.

MAX_SEGMENTS = 4096

_OUTLIER_SPACINGS = 1 << 20
"""An edge of at least this many spacings is taken to lead to an outlier, and is not split."""
_BATCH_SIZE = 1 << 16


class SubTriangles(NamedTuple):
    """The output of tessellation, expressed relative to the input triangles."""

    parents: Array
    """(n,) int64: the index of the input triangle that contains each sub-triangle."""
    weights: Array
    """(n, 3, 3) float64: the barycentric coordinates of each corner in the parent triangle."""


class _WedgeSide(NamedTuple):
    """A side of a wedge, which lies along the triangle's edge from the apex to `corner`.

    The edge is split into `segments`, and the side is the first `used` of them.
    """

    corner: int
    segments: int
    used: int


class _Wedge(NamedTuple):
    """A triangle, or one of the two parts of an obtuse one. `apex` is a corner: 0, 1 or 2."""

    apex: int
    left: _WedgeSide
    """The side with more segments in use. The `right` side has one segment for each strip."""
    right: _WedgeSide
    base_segments: int


class _WedgeRow(NamedTuple):
    """A line across a wedge, from its left side to its right, in barycentric coordinates."""

    start: Vector
    end: Vector
    segments: int
    left_segments: int
    """The number of segments of the left side between the apex and this row."""


def tessellate(metrics: Array, spacing: float) -> Iterator[SubTriangles]:
    """Yield the sub-triangles of the triangles with these (n, 5) metrics, in batches.

    The batches share one buffer, so each is valid only until the next is requested.
    """
    capacity = _BATCH_SIZE + 3 * MAX_SEGMENTS
    buffers, cursor = (
        SubTriangles(np.empty(capacity, np.int64), np.empty((capacity, 3, 3))),
        np.zeros(3, np.int64),
    )
    while count := _fill_batch(metrics, spacing, cursor, buffers):
        yield SubTriangles(buffers.parents[:count], buffers.weights[:count])


@inline
def _segment_count(length: float, spacing: float) -> int:
    """Return the number of equal segments into which an edge of this length is split."""
    ratio = length / spacing
    return min(int(ratio + 0.5), MAX_SEGMENTS) if 1 < ratio < _OUTLIER_SPACINGS else 1


@inline
def _whole_side(metric: Array, spacing: float, apex: int, corner: int) -> _WedgeSide:
    """Return the side that covers the whole edge from `apex` to `corner`."""
    segments = _segment_count(
        metric[EDGE_LENGTHS + (apex if corner == (apex + 1) % 3 else corner)], spacing
    )
    return _WedgeSide(corner, segments, segments)


@inline
def _lerp(start: Vector, end: Vector, step: int, segments: int) -> Vector:
    """Return the point `step / segments` of the way along, with the same bits from either end."""
    return add(scale(start, (segments - step) / segments), scale(end, step / segments))


@inline
def _corner(k: int) -> Vector:
    """Return the barycentric coordinates of corner `k`."""
    return 1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)


@inline
def _point_on_side(apex: int, side: _WedgeSide, step: int) -> Vector:
    """Return the barycentric coordinates of the point `step` segments from the apex."""
    return _lerp(_corner(apex), _corner(side.corner), step, side.segments)


@inline
def _inner_segments(metric: Array, spacing: float, start: Vector, end: Vector) -> int:
    """Return the number of segments for an interior line between two barycentric points."""
    a, b, c = subtract(end, start)
    ab, bc, ca = metric[EDGE_LENGTHS], metric[EDGE_LENGTHS + 1], metric[EDGE_LENGTHS + 2]
    squared_length = -(ab * ab * (a * b) + bc * bc * (b * c) + ca * ca * (c * a))
    return _segment_count(math.sqrt(abs(squared_length)), max(spacing, metric[DETAIL_LENGTH]))


@inline
def _make_wedge(apex: int, one: _WedgeSide, other: _WedgeSide, base_segments: int) -> _Wedge:
    """Make a wedge whose left side is the one with more segments in use."""
    if one.used < other.used:
        one, other = other, one
    return _Wedge(apex, one, other, base_segments)


@inline
def _wedges(metric: Array, spacing: float) -> tuple[int, tuple[_Wedge, _Wedge]]:
    """Split a triangle into wedges. Returns their number, 1 or 2, and a pair that holds them."""
    a = shortest = 0
    for k in range(1, 3):
        a = k if metric[EDGE_LENGTHS + k] > metric[EDGE_LENGTHS + a] else a
        shortest = k if metric[EDGE_LENGTHS + k] < metric[EDGE_LENGTHS + shortest] else shortest
    b, c = (a + 1) % 3, (a + 2) % 3
    ab, bc, ca = (
        metric[EDGE_LENGTHS + a] ** 2,
        metric[EDGE_LENGTHS + b] ** 2,
        metric[EDGE_LENGTHS + c] ** 2,
    )
    segments = _segment_count(metric[EDGE_LENGTHS + a], spacing)
    # Split an obtuse triangle from c to the nearest split point of its longest edge.
    if segments > 1 and ab > 1.25 * (bc + ca):
        foot = int(segments * (ab + ca - bc) / (2 * ab) + 0.5)
        if 0 < foot < segments:
            from_a, from_b = _WedgeSide(b, segments, foot), _WedgeSide(a, segments, segments - foot)
            base = _inner_segments(metric, spacing, _point_on_side(a, from_a, foot), _corner(c))
            return 2, (
                _make_wedge(a, from_a, _whole_side(metric, spacing, a, c), base),
                _make_wedge(b, from_b, _whole_side(metric, spacing, b, c), base),
            )
    apex = (shortest + 2) % 3
    one = _whole_side(metric, spacing, apex, shortest)
    other = _whole_side(metric, spacing, apex, (shortest + 1) % 3)
    whole = _make_wedge(apex, one, other, _segment_count(metric[EDGE_LENGTHS + shortest], spacing))
    return 1, (whole, whole)


@inline
def _row(metric: Array, spacing: float, wedge: _Wedge, number: int) -> _WedgeRow:
    """Return row `number` of a wedge. Row 0 is the apex, and the last row is the base."""
    strips = wedge.right.used
    left_segments = (2 * number * wedge.left.used + strips) // (2 * strips)
    start, end = (
        _point_on_side(wedge.apex, wedge.left, left_segments),
        _point_on_side(wedge.apex, wedge.right, number),
    )
    segments = (
        wedge.base_segments if number == strips else _inner_segments(metric, spacing, start, end)
    )
    return _WedgeRow(start, end, segments if number else 0, left_segments)


@inline
def _fill_strip(wedge: _Wedge, upper: _WedgeRow, lower: _WedgeRow, weights: Array) -> int:
    """Triangulate the strip between two rows into `weights`, and return the triangle count.

    A fan covers the segments of the left side. The rest is filled from left to right, by advancing
    along whichever row is behind. The sub-triangles keep their parent's winding.
    """
    is_mirrored = wedge.left.corner != (wedge.apex + 1) % 3
    fan = lower.left_segments - upper.left_segments
    above, below, count = 0, 1, fan + upper.segments + lower.segments - 1
    top, bottom = upper.start, _lerp(lower.start, lower.end, below, lower.segments)
    for sub_triangle in range(count):
        a, b = top, bottom
        if sub_triangle < fan:
            a = _point_on_side(wedge.apex, wedge.left, upper.left_segments + sub_triangle + 1)
            c = _point_on_side(wedge.apex, wedge.left, upper.left_segments + sub_triangle)
        elif (2 * above + 1) * lower.segments < (2 * below + 1) * upper.segments:
            above += 1
            c = top = _lerp(upper.start, upper.end, above, upper.segments)
        else:
            below += 1
            c = bottom = _lerp(lower.start, lower.end, below, lower.segments)
        set_row(weights[sub_triangle], 0, a)
        set_row(weights[sub_triangle], 1 + is_mirrored, b)
        set_row(weights[sub_triangle], 2 - is_mirrored, c)
    return count


@kernel
def _fill_batch(metrics: Array, spacing: float, cursor: Array, sub_triangles: SubTriangles) -> int:
    """Write whole strips to `sub_triangles` until a batch is full, and return the count.

    `cursor` holds the next triangle, wedge and strip, and is advanced in place.
    """
    triangle, half, strip, count = cursor[0], cursor[1], cursor[2], 0
    while count < _BATCH_SIZE and triangle < len(metrics):
        metric = metrics[triangle]
        halves, wedges = _wedges(metric, spacing)
        wedge = wedges[half]
        upper, lower = _row(metric, spacing, wedge, strip), _row(metric, spacing, wedge, strip + 1)
        added = _fill_strip(wedge, upper, lower, sub_triangles.weights[count:])
        for sub_triangle in range(count, count + added):
            sub_triangles.parents[sub_triangle] = triangle
        count, strip = count + added, strip + 1
        if strip == wedge.right.used:
            strip, half = 0, half + 1
        if half == halves:
            half, triangle = 0, triangle + 1
    cursor[0], cursor[1], cursor[2] = triangle, half, strip
    return count


@kernel
def count_sub_triangles(metrics: Array, spacing: float) -> Array:
    """Return the (n,) int64 number of sub-triangles that `tessellate` makes of each triangle."""
    counts = np.zeros(len(metrics), np.int64)
    for triangle in range(len(metrics)):
        halves, wedges = _wedges(metrics[triangle], spacing)
        for half in range(halves):
            wedge = wedges[half]
            counts[triangle] += wedge.left.used - wedge.right.used - wedge.base_segments
            for number in range(1, wedge.right.used + 1):
                counts[triangle] += 2 * _row(metrics[triangle], spacing, wedge, number).segments
    return counts


@kernel
def interpolate(corners: Array, sub_triangles: SubTriangles) -> Array:
    """Interpolate (n, 3, k) float64 values at the corners of triangles to their sub-triangles."""
    result = np.empty((len(sub_triangles.parents), 3, corners.shape[2]))
    for t in range(len(result)):
        values, weights = corners[sub_triangles.parents[t]], sub_triangles.weights[t]
        for corner in range(3):
            for k in range(corners.shape[2]):
                two = values[0, k] * weights[corner, 0] + values[1, k] * weights[corner, 1]
                result[t, corner, k] = two + values[2, k] * weights[corner, 2]
    return result
