"""Dividing triangles without cracks, into rows of pieces.

An edge of the input is cut into equal parts of about one `spacing`, which is the same for the whole
model. That depends on nothing but the edge's two ends, so the triangles on both sides agree,
whatever their batch, material or file. Points are given by barycentric weights, whose arithmetic is
symmetric, so one on a shared edge comes to the same bits from either side.

Inside, a triangle is one wedge, or two if it is obtuse. Rows cross a wedge at each cut of its
sides, parallel to its short base, so a sliver costs pieces in proportion to its length, not to the
square of it. Rows concern one triangle alone, and are cut no finer than its texture needs.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import add, scale, set_row, subtract

# The columns of a triangle's shape.
EDGES = 0  # Three lengths, each from a corner to the next.
DETAIL = 3  # The edge length that would keep its texture's detail.
TEXELS = 4  # How many it covers.

MOST_PARTS = 4096

_STRAY = 1 << 20  # An edge of this many spacings leads to an outlier, and is left whole.
_BATCH = 1 << 16


class Pieces(NamedTuple):
    owners: Array
    """(n,) int64: the triangle that each is part of."""
    weights: Array
    """(n, 3, 3) float64: for each corner, its share of the owner's three."""


class _Side(NamedTuple):
    """The first `used` of the `parts` of the edge from a wedge's apex to `corner`."""

    corner: int
    parts: int
    used: int


class _Wedge(NamedTuple):
    apex: int
    left: _Side
    """Has at least as many parts in use as `right`, which has one for each strip."""
    right: _Side
    base_parts: int


class _Row(NamedTuple):
    start: Vector
    end: Vector
    parts: int
    left_parts: int
    """How many parts of the left side are above it."""


def divide(shapes: Array, spacing: float) -> Iterator[Pieces]:
    """The pieces of triangles of these shapes, in batches that each overwrite the last."""
    most = _BATCH + 3 * MOST_PARTS
    room, cursor = Pieces(np.empty(most, np.int64), np.empty((most, 3, 3))), np.zeros(3, np.int64)
    while count := _fill(shapes, spacing, cursor, room):
        yield Pieces(room.owners[:count], room.weights[:count])


@inline
def _parts(length: float, spacing: float) -> int:
    ratio = length / spacing
    return min(int(ratio + 0.5), MOST_PARTS) if 1 < ratio < _STRAY else 1


@inline
def _whole_side(shape: Array, spacing: float, apex: int, corner: int) -> _Side:
    parts = _parts(shape[EDGES + (apex if corner == (apex + 1) % 3 else corner)], spacing)
    return _Side(corner, parts, parts)


@inline
def _between(start: Vector, end: Vector, step: int, parts: int) -> Vector:
    return add(scale(start, (parts - step) / parts), scale(end, step / parts))


@inline
def _corner(k: int) -> Vector:
    return 1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)


@inline
def _along(apex: int, side: _Side, step: int) -> Vector:
    return _between(_corner(apex), _corner(side.corner), step, side.parts)


@inline
def _inner_parts(shape: Array, spacing: float, start: Vector, end: Vector) -> int:
    a, b, c = subtract(end, start)
    ab, bc, ca = shape[EDGES], shape[EDGES + 1], shape[EDGES + 2]
    squared_length = -(ab * ab * (a * b) + bc * bc * (b * c) + ca * ca * (c * a))
    return _parts(math.sqrt(abs(squared_length)), max(spacing, shape[DETAIL]))


@inline
def _ordered(apex: int, one: _Side, other: _Side, base_parts: int) -> _Wedge:
    if one.used < other.used:
        one, other = other, one
    return _Wedge(apex, one, other, base_parts)


@inline
def _wedges(shape: Array, spacing: float) -> tuple[int, tuple[_Wedge, _Wedge]]:
    """How many wedges a triangle has, and those."""
    a = shortest = 0
    for k in range(1, 3):
        a = k if shape[EDGES + k] > shape[EDGES + a] else a
        shortest = k if shape[EDGES + k] < shape[EDGES + shortest] else shortest
    b, c = (a + 1) % 3, (a + 2) % 3
    ab, bc, ca = shape[EDGES + a] ** 2, shape[EDGES + b] ** 2, shape[EDGES + c] ** 2
    parts = _parts(shape[EDGES + a], spacing)
    if parts > 1 and ab > 1.25 * (bc + ca):  # Cut from c to the nearest point of the long edge.
        foot = int(parts * (ab + ca - bc) / (2 * ab) + 0.5)
        if 0 < foot < parts:
            from_a, from_b = _Side(b, parts, foot), _Side(a, parts, parts - foot)
            base = _inner_parts(shape, spacing, _along(a, from_a, foot), _corner(c))
            return 2, (
                _ordered(a, from_a, _whole_side(shape, spacing, a, c), base),
                _ordered(b, from_b, _whole_side(shape, spacing, b, c), base),
            )
    apex = (shortest + 2) % 3
    one = _whole_side(shape, spacing, apex, shortest)
    other = _whole_side(shape, spacing, apex, (shortest + 1) % 3)
    whole = _ordered(apex, one, other, _parts(shape[EDGES + shortest], spacing))
    return 1, (whole, whole)


@inline
def _row(shape: Array, spacing: float, wedge: _Wedge, number: int) -> _Row:
    """Row 0 is the apex, and the last is the base."""
    strips = wedge.right.used
    left_parts = (2 * number * wedge.left.used + strips) // (2 * strips)
    start, end = _along(wedge.apex, wedge.left, left_parts), _along(wedge.apex, wedge.right, number)
    parts = wedge.base_parts if number == strips else _inner_parts(shape, spacing, start, end)
    return _Row(start, end, parts if number else 0, left_parts)


@inline
def _fill_strip(wedge: _Wedge, upper: _Row, lower: _Row, weights: Array) -> int:
    """Fan out the left side's parts, then zip the rows together. Returns the number of pieces."""
    is_mirrored = wedge.left.corner != (wedge.apex + 1) % 3
    fan = lower.left_parts - upper.left_parts
    above, below, count = 0, 1, fan + upper.parts + lower.parts - 1
    top, bottom = upper.start, _between(lower.start, lower.end, below, lower.parts)
    for piece in range(count):
        a, b = top, bottom
        if piece < fan:
            a = _along(wedge.apex, wedge.left, upper.left_parts + piece + 1)
            c = _along(wedge.apex, wedge.left, upper.left_parts + piece)
        elif (2 * above + 1) * lower.parts < (2 * below + 1) * upper.parts:
            above += 1
            c = top = _between(upper.start, upper.end, above, upper.parts)
        else:
            below += 1
            c = bottom = _between(lower.start, lower.end, below, lower.parts)
        set_row(weights[piece], 0, a)
        set_row(weights[piece], 1 + is_mirrored, b)
        set_row(weights[piece], 2 - is_mirrored, c)
    return count


@kernel
def _fill(shapes: Array, spacing: float, cursor: Array, pieces: Pieces) -> int:
    """Add strips until there is a batch. The cursor is the next triangle, wedge and strip."""
    triangle, half, strip, count = cursor[0], cursor[1], cursor[2], 0
    while count < _BATCH and triangle < len(shapes):
        shape = shapes[triangle]
        halves, wedges = _wedges(shape, spacing)
        wedge = wedges[half]
        upper, lower = _row(shape, spacing, wedge, strip), _row(shape, spacing, wedge, strip + 1)
        added = _fill_strip(wedge, upper, lower, pieces.weights[count:])
        for piece in range(count, count + added):
            pieces.owners[piece] = triangle
        count, strip = count + added, strip + 1
        if strip == wedge.right.used:
            strip, half = 0, half + 1
        if half == halves:
            half, triangle = 0, triangle + 1
    cursor[0], cursor[1], cursor[2] = triangle, half, strip
    return count


@kernel
def count_pieces(shapes: Array, spacing: float) -> Array:
    """(n,) int64: how many pieces `divide` makes of each triangle."""
    counts = np.zeros(len(shapes), np.int64)
    for triangle in range(len(shapes)):
        halves, wedges = _wedges(shapes[triangle], spacing)
        for half in range(halves):
            wedge = wedges[half]
            counts[triangle] += wedge.left.used - wedge.right.used - wedge.base_parts
            for number in range(1, wedge.right.used + 1):
                counts[triangle] += 2 * _row(shapes[triangle], spacing, wedge, number).parts
    return counts
