"""Coding which vertices each triangle joins, by growing a region one triangle at a time.

This is the cut-border machine of Gumhold and Strasser (1998). The region's border is a set of
linked half-edges, one of which is the *gate*. Each step says what lies across the gate. The links
only make the likely answers cheap, so any list of triangles can be coded, manifold or not.

Half-edge 3 t + k runs from corner k of triangle t to its next corner.
"""

from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

from .range_coder import BITS, OPERATION_COUNTS, bit_length, put

_NEW, _PREVIOUS, _NOTHING, _NEXT, _EARLIER = range(5)
"""What lies across the gate: a triangle to a new vertex; to the start of the border's previous
edge; none; one to the end of the next edge; or one to any other earlier vertex."""
_MAX_FAN = len(OPERATION_COUNTS) - 1


class Traversal(NamedTuple):
    """A patch's vertices and triangles in the order in which they are decoded."""

    order: Array
    """(n,) int32: each vertex's index in the original patch."""
    corners: Array
    """(3 m,) int32: the triangles."""
    parents: Array
    """(n, 3) int32: the start, the end and the opposite vertex of the gate that led to each vertex.
    A vertex of a region's first triangle has the vertex before it three times."""
    on_border: Array
    """(n,) bool: whether the vertex is on a gate with nothing across it."""


class _Border(NamedTuple):
    previous: Array
    next: Array
    is_open: Array
    """For each half-edge: its neighbours along the border, and whether it can become a gate."""
    outgoing: Array
    """For each vertex, the half-edge from it that was linked last."""


@inline
def _after(corner: Any) -> Any:
    return corner - 2 if np.uint32(corner) % np.uint32(3) == 2 else corner + 1


@inline
def _link(border: _Border, corners: Array, first: Any, second: Any) -> None:
    border.next[first], border.previous[second] = second, first
    border.outgoing[corners[second]] = second


@inline
def _zip(border: _Border, corners: Array, first: Any, second: Any) -> None:
    """Remove two consecutive half-edges from the border if they are each other's reverse."""
    are_open = border.is_open[first] and border.is_open[second]
    if are_open and corners[first] == corners[_after(second)]:
        border.is_open[first] = border.is_open[second] = False
        _link(border, corners, border.previous[first], border.next[second])


@inline
def _advance(border: _Border, corners: Array, gate: Any, edge: Any, splits: bool) -> None:
    """Replace the gate by the two far sides of the triangle whose first half-edge is `edge`."""
    before, after, left, right = border.previous[gate], border.next[gate], edge + 1, edge + 2
    touched = border.outgoing[corners[right]]
    border.is_open[left] = border.is_open[right] = True
    _link(border, corners, before, left)
    _link(border, corners, right, after)
    if splits:
        _link(border, corners, border.previous[touched], right)
        _link(border, corners, left, touched)
    else:
        _link(border, corners, left, right)
    _zip(border, corners, before, left)
    _zip(border, corners, right, after)


@inline
def _take_across(source: Array, heads: Array, links: Array, used: Array, a: Any, b: Any) -> int:
    """Use up a triangle that has the half-edge b -> a, and return its third vertex, or else -1."""
    corner = heads[b]
    while corner >= 0:
        if source[_after(corner)] == a and not used[corner // 3]:
            used[corner // 3] = True
            return np.int64(source[_after(_after(corner))])  # type: ignore[return-value]
        corner = links[corner]
    return -1


@kernel
def put_connectivity(symbols: Array, source: Array, vertices: int) -> tuple[Any, Traversal]:
    """Store the symbols for (3 m,) int32 triangle corners. Return their number, and the order."""
    size = len(source)
    heads, links = np.full(vertices, -1, np.int32), np.empty(size, np.int32)
    for corner in range(size):  # A linked list of each vertex's corners.
        links[corner], heads[source[corner]] = heads[source[corner]], corner
    used, is_open = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    previous, following = np.empty(size, np.int32), np.empty(size, np.int32)
    border = _Border(previous, following, is_open, np.empty(vertices, np.int32))
    order, corners = np.empty(vertices, np.int32), np.empty(size, np.int32)
    parents, on_border = np.empty((vertices, 3), np.int32), np.zeros(vertices, np.bool_)
    renamed, fans = np.full(vertices, -1, np.int32), np.zeros(vertices, np.int32)

    at = count = edge = gate = oldest = seed = np.int64(0)
    while edge < size:
        if not is_open[gate]:
            while oldest < edge and not is_open[oldest]:
                oldest += 1
            gate = oldest
        if gate == edge:  # The border is used up, so start a new region.
            while used[seed]:
                seed += 1
            used[seed] = True
            for k in range(3):
                vertex = source[3 * seed + k]
                at = put(symbols, at, BITS, renamed[vertex] >= 0, 1)
                if renamed[vertex] >= 0:
                    at = put(symbols, at, BITS, renamed[vertex], bit_length(count))
                else:
                    renamed[vertex], order[count] = count, vertex
                    parents[count, 0] = parents[count, 1] = parents[count, 2] = count - 1
                    count += 1
                corners[edge + k], is_open[edge + k] = renamed[vertex], True
            for k in range(3):
                _link(border, corners, edge + k, _after(edge + k))
        else:
            a, b = corners[gate], corners[_after(gate)]
            vertex = _take_across(source, heads, links, used, order[a], order[b])
            if vertex < 0:
                operation = _NOTHING
            elif renamed[vertex] < 0:
                operation, renamed[vertex], order[count] = _NEW, count, vertex
                parents[count, 0], parents[count, 1] = a, b
                parents[count, 2] = corners[_after(_after(gate))]
                count += 1
            elif renamed[vertex] == corners[previous[gate]]:
                operation = _PREVIOUS
            else:
                is_next = renamed[vertex] == corners[_after(following[gate])]
                operation = _NEXT if is_next else _EARLIER
            context = min(fans[a], _MAX_FAN) * is_open[previous[gate]]
            at, is_open[gate] = put(symbols, at, context, operation), False
            if operation == _NOTHING:
                on_border[a] = on_border[b] = True
                continue
            if operation == _EARLIER:
                at = put(symbols, at, BITS, renamed[vertex], bit_length(count))
            corners[edge], corners[edge + 1], corners[edge + 2] = b, a, renamed[vertex]
            _advance(border, corners, gate, edge, operation == _EARLIER)
            gate = edge + 1 if is_open[edge + 1] else edge + 2
        for k in range(3):
            fans[corners[edge + k]] += 1
        edge += 3
    for last in range(oldest, size):  # What is still open has nothing across it either.
        if is_open[last]:
            on_border[corners[last]] = on_border[corners[_after(last)]] = True
    return at, Traversal(order[:count], corners, parents[:count], on_border[:count])
