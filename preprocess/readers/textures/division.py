"""Dividing triangles without cracks, by halving the longest edge that is too long.

An edge of the input is halved until its parts are no longer than one `spacing` for the whole model.
That depends on nothing but its two ends, so the triangles on both sides agree, whatever their
batch, material or file. Edges made inside a triangle concern it alone, and are left longer where
its texture has no detail to show.

Pieces are given by barycentric weights. Those are exact binary fractions, so a point on a shared
edge comes to the same bits from either side.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.kernels import inline, kernel

# The columns of a triangle's shape.
EDGES = 0  # Three lengths, each from a corner to the next.
DETAIL = 3  # The edge length that would keep its texture's detail.
TEXELS = 4  # How many it covers.

MOST_HALVINGS = 12
"""Of one edge, so that a triangle with a stray corner cannot use up the growth."""

_BATCH = 1 << 16
_STACK = 160
_INSIDE = -1
_NEXT, _DEPTH = range(2)


class Pieces(NamedTuple):
    owners: Array
    """(n,) int64: the triangle that each is part of."""
    weights: Array
    """(n, 3, 3) float64: for each corner, its share of the owner's three."""


class _Stack(NamedTuple):
    """The parts of the current triangle that are still to be looked at."""

    weights: Array
    halvings: Array
    """(depth, 3): those left for each edge that is part of an edge of the input; else _INSIDE."""
    cursor: Array
    """The next triangle, and the depth."""


def divide(shapes: Array, spacing: float) -> Iterator[Pieces]:
    """The pieces of triangles of these shapes, in batches that each overwrite the last."""
    stack = _Stack(np.empty((_STACK, 3, 3)), np.empty((_STACK, 3), np.int64), np.zeros(2, np.int64))
    room = Pieces(np.empty(_BATCH, np.int64), np.empty((_BATCH, 3, 3)))
    while count := _fill(shapes, spacing, stack, room):
        yield Pieces(room.owners[:count], room.weights[:count])


@inline
def _start(shape: Array, spacing: float, stack: _Stack) -> None:
    for k in range(3):
        halvings, part = 0, shape[EDGES + k]
        while part > spacing and halvings < MOST_HALVINGS:
            halvings, part = halvings + 1, part / 2
        stack.halvings[0, k] = halvings
        for j in range(3):
            stack.weights[0, k, j] = j == k


@inline
def _squared_length(shape: Array, start: Array, end: Array) -> float:
    a, b, c = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    ab, bc, ca = shape[EDGES], shape[EDGES + 1], shape[EDGES + 2]
    return -(ab * ab * (a * b) + bc * bc * (b * c) + ca * ca * (c * a))


@inline
def _edge_to_halve(shape: Array, spacing: float, stack: _Stack, top: int) -> int:
    """The longest of a part's edges that are too long, or -1."""
    longest_edge = max(shape[EDGES], shape[EDGES + 1], shape[EDGES + 2])
    limit = max(spacing, shape[DETAIL], longest_edge / 2**MOST_HALVINGS)
    chosen, longest = -1, -np.inf
    for k in range(3):
        halvings = stack.halvings[top, k]
        if halvings != 0:
            squared = _squared_length(shape, stack.weights[top, k], stack.weights[top, (k + 1) % 3])
            if squared > longest and (halvings > 0 or squared > limit * limit):
                chosen, longest = k, squared
    return chosen


@inline
def _halve(stack: _Stack, top: int, start: int) -> None:
    """Replace the top part by its two halves, split on the edge from corner `start`."""
    weights, halvings = stack.weights, stack.halvings
    end, apex = (start + 1) % 3, (start + 2) % 3
    for j in range(3):
        middle = (weights[top, start, j] + weights[top, end, j]) / 2
        weights[top + 1, start, j] = middle
        weights[top + 1, end, j] = weights[top, end, j]
        weights[top + 1, apex, j] = weights[top, apex, j]
        weights[top, end, j] = middle
    halvings[top, start] = halvings[top + 1, start] = max(halvings[top, start] - 1, _INSIDE)
    halvings[top + 1, end] = halvings[top, end]
    halvings[top, end] = halvings[top + 1, apex] = _INSIDE


@kernel
def _fill(shapes: Array, spacing: float, stack: _Stack, pieces: Pieces) -> int:
    """Go on from the stack's cursor until `pieces` is full or no triangle is left."""
    following, depth, count = stack.cursor[_NEXT], stack.cursor[_DEPTH], 0
    while count < len(pieces.owners) and (depth or following < len(shapes)):
        if not depth:
            _start(shapes[following], spacing, stack)
            following, depth = following + 1, 1
        edge = _edge_to_halve(shapes[following - 1], spacing, stack, depth - 1)
        if edge >= 0 and depth < _STACK:
            _halve(stack, depth - 1, edge)
            depth += 1
        else:
            depth -= 1
            pieces.owners[count] = following - 1
            for k in range(3):
                for j in range(3):
                    pieces.weights[count, k, j] = stack.weights[depth, k, j]
            count += 1
    stack.cursor[_NEXT], stack.cursor[_DEPTH] = following, depth
    return count
