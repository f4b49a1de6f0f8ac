"""Connectivity coding with generalised triangle strips, at about one byte per triangle.

The encoder enters a triangle through one edge (the gate) and emits a one-byte code for the opposite
vertex (the tip). It then leaves through the right edge if the triangle there is unvisited, or else
through the left edge. If neither is free, two SEED codes start a new strip.

Preferring the right makes the strip spiral round the region already covered, as in Rossignac's
Edgebreaker (1999). Vertices are numbered in order of first appearance, so a revisited vertex
usually has nearly the same number as the last revisited one, and the difference fits in the code.
Other revisits are FAR codes, whose numbers are stored separately.

Unlike Edgebreaker, the decoder builds no topology, so any triangles can be coded: non-manifold,
degenerate or repeated. docs/format.md defines the codes.
"""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline, kernel

from .bits import unzigzag, zigzag

RIGHT, LEFT, SEED = 0, 1, 2  # A code's two low bits: the turn, or the start of a strip.
NEW, FAR = 0, 63  # Its six high bits name the next vertex. Values between are small differences.

_NONE = 0xFFFFFFFF
_SLOTS_PER_VERTEX = 8  # Outgoing half-edges kept. Losing one only ends a strip early.


class Strips(NamedTuple):
    """A patch's encoded connectivity, and the vertex order that goes with it."""

    codes: Array
    """uint8: one code for each step of the strips."""
    far: Array
    """uint32, for each FAR code: how many vertices were numbered after the one that it names."""
    order: Array
    """uint32, for each vertex in the new numbering: its old number."""
    anchors: Array
    """uint32, for each vertex in the new numbering: the earlier vertex that predicts it."""


class _HalfEdges(NamedTuple):
    """A table of half-edges, each numbered 4 x triangle + the corner at which it starts."""

    outgoing: Array
    """uint64 slots for each vertex: a half-edge's end vertex << 32 | the half-edge's number."""
    counts: Array
    """uint8: how many half-edges leave each vertex, modulo 256."""
    end: Array
    """uint32: the vertex at which each half-edge ends."""
    visited: Array
    """uint8: whether each triangle is in a strip already."""


@inline
def _build_half_edges(triangles: Array, edges: _HalfEdges) -> None:
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        for corner in range(3):
            edges.end[4 * t + corner] = b
            slot = np.uint64(_SLOTS_PER_VERTEX * a + edges.counts[a] % _SLOTS_PER_VERTEX)
            edges.outgoing[slot] = np.uint64(b) << np.uint64(32) | np.uint64(4 * t + corner)
            edges.counts[a] += 1
            a, b, c = b, c, a


@inline
def _find_unvisited_edge(edges: _HalfEdges, start: int, end: int) -> int:
    """Return the half-edge from `start` to `end` if its triangle is unvisited, or else _NONE."""
    found, wanted = np.uint64(_NONE), np.uint64(end) << np.uint64(32)
    for k in range(_SLOTS_PER_VERTEX):
        found = min(found, edges.outgoing[np.uint64(_SLOTS_PER_VERTEX * start + k)] ^ wanted)
    triangle = min(found >> np.uint64(2), np.uint64(len(edges.visited) - 1))
    return _NONE if edges.visited[triangle] else int(np.int64(found))


@inline
def _walk_strips(triangles: Array, edges: _HalfEdges, turns: Array, visits: Array) -> int:
    """Cover the triangles with strips, and return the number of steps.

    Each step's turn is written to `turns`, and its vertex to `visits`.
    """
    steps = 0
    for seed in range(len(triangles)):
        if edges.visited[seed]:
            continue
        a, b = triangles[seed, 0], triangles[seed, 1]
        turns[steps], turns[steps + 1] = SEED, SEED
        visits[steps], visits[steps + 1] = a, b
        steps += 2
        gate, turn = 4 * seed, LEFT
        while gate != _NONE:
            edges.visited[np.uint32(gate >> 2)] = True
            tip = edges.end[np.uint32(gate - 2 if gate & 2 else gate + 1)]
            turns[steps], visits[steps] = turn, tip
            steps += 1
            gate = _find_unvisited_edge(edges, tip, b)
            if gate != _NONE:
                a, turn = tip, RIGHT
            else:
                gate = _find_unvisited_edge(edges, a, tip)
                b, turn = tip, LEFT
    return steps


@allocating
def encode_strips(triangles: Array, vertex_count: int) -> Strips:
    """Encode (m, 3) uint32 `triangles` as strips. Unused vertices are left out of the order."""
    m = len(triangles)
    edges = _HalfEdges(
        np.full(_SLOTS_PER_VERTEX * vertex_count, _NONE, np.uint64),
        np.zeros(vertex_count, np.uint8),
        np.empty(4 * m, np.uint32),
        np.zeros(m + 1, np.uint8),
    )
    edges.visited[m] = True  # A sentinel, which stands for every missing neighbour.
    _build_half_edges(triangles, edges)
    codes, visits = np.empty(3 * m, np.uint8), np.empty(3 * m, np.uint32)
    steps = _walk_strips(triangles, edges, codes, visits)

    number = np.full(vertex_count, _NONE, np.uint32)
    order, anchors = np.empty(vertex_count + 1, np.uint32), np.empty(vertex_count + 1, np.uint32)
    far = np.empty(steps, np.uint32)
    numbered = far_count = previous = last_old = 0
    for step in range(steps):
        vertex = visits[step]
        is_new = number[vertex] == _NONE
        current = numbered if is_new else number[vertex]
        number[vertex], order[numbered], anchors[numbered] = current, vertex, previous
        reference = NEW if is_new else min(1 + zigzag(current - last_old), FAR)
        codes[step] |= reference << 2
        far[far_count] = numbered - 1 - current
        far_count += reference == FAR
        numbered += is_new
        previous, last_old = current, last_old if is_new else current
    return Strips(codes[:steps], far[:far_count], order[:numbered], anchors[:numbered])


@inline
def decode_strips(codes: Array, far: Array, triangles: Array, anchors: Array) -> bool:
    """Decode strips into (m, 3) `triangles`, and return False if the codes are damaged.

    Also fills `anchors`, which needs one entry for each vertex and a spare one.
    """
    a = b = tip = numbered = far_count = last_old = made = 0
    for step in range(len(codes)):
        turn, reference = codes[step] & 3, codes[step] >> 2
        old = last_old + unzigzag(max(reference - 1, 0))
        if reference == FAR:
            if far_count == len(far):
                return False
            old = numbered - 1 - far[far_count]
            far_count += 1
        is_new = (FAR + 1 - reference) >> 6  # A comparison would become an unpredictable branch.
        vertex, last_old = old + is_new * (numbered - old), old
        anchors[np.uint32(numbered)] = tip
        numbered += is_new
        if (vertex < 0) | (vertex >= numbered) | (numbered >= len(anchors)):
            return False
        if made == len(triangles):
            return False
        a, b = (a, tip) if turn == LEFT else (tip, b)
        tip = vertex
        triangles[made, 0], triangles[made, 1], triangles[made, 2] = a, b, tip
        made += turn != SEED
    return made == len(triangles) and numbered == len(anchors) - 1


@kernel
def stored_vertex_order(triangles: Array, vertex_count: int) -> Array:
    """Return, for each vertex of the patch as it is decoded, its index in the patch as given."""
    return encode_strips(triangles, vertex_count).order
