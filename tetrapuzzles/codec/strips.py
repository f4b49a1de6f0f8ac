"""Connectivity as generalised triangle strips, about one byte a triangle.

The walk keeps to the right, so it spirals round what it has covered (as in Rossignac's
Edgebreaker, 1999), and most old vertices that it meets lie next to the last one met. Vertices are
numbered as they first appear. Any triangles will do: manifold or not, degenerate or repeated.
docs/format.md defines the codes.
"""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline

from .bits import unzigzag, zigzag

RIGHT, LEFT, SEED = 0, 1, 2  # A code's two low bits: how the strip turns.
NEW, FAR = 0, 63  # Its six high bits: which vertex comes next. Those between are short steps.

_NONE = 0xFFFFFFFF
_SLOTS = 8  # Edges remembered for each vertex. Forgetting one only ends a strip early.


class Strips(NamedTuple):
    codes: Array
    """uint8, one a step."""
    far: Array
    """uint32, for each FAR code: how many vertices are newer than the one meant."""
    order: Array
    """uint32, for each vertex in the new numbering: its old number."""
    anchors: Array
    """uint32, for each vertex: an earlier one nearby, from which to predict it."""


class _Edges(NamedTuple):
    """Directed edges, numbered 4 x triangle + corner."""

    leaving: Array
    """_SLOTS uint64 for each vertex: an edge's end, and below that its number."""
    counts: Array
    end: Array
    walked: Array


@inline
def _link_edges(triangles: Array, edges: _Edges) -> None:
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        for corner in range(3):
            edges.end[4 * t + corner] = b
            slot = np.uint64(_SLOTS * a + edges.counts[a] % _SLOTS)
            edges.leaving[slot] = np.uint64(b) << np.uint64(32) | np.uint64(4 * t + corner)
            edges.counts[a] += 1
            a, b, c = b, c, a


@inline
def _fresh_edge(edges: _Edges, start: int, end: int) -> int:
    """The edge from `start` to `end` of a triangle not yet walked, or _NONE."""
    found, wanted = np.uint64(_NONE), np.uint64(end) << np.uint64(32)
    for k in range(_SLOTS):
        found = min(found, edges.leaving[np.uint64(_SLOTS * start + k)] ^ wanted)
    triangle = min(found >> np.uint64(2), np.uint64(len(edges.walked) - 1))
    return _NONE if edges.walked[triangle] else int(np.int64(found))


@inline
def _walk(triangles: Array, edges: _Edges, turns: Array, visits: Array) -> int:
    """Record the turn and the vertex of every step, and count the steps."""
    steps = 0
    for seed in range(len(triangles)):
        if edges.walked[seed]:
            continue
        a, b = triangles[seed, 0], triangles[seed, 1]
        turns[steps], turns[steps + 1] = SEED, SEED
        visits[steps], visits[steps + 1] = a, b
        steps += 2
        gate, turn = 4 * seed, LEFT
        while gate != _NONE:
            edges.walked[np.uint32(gate >> 2)] = True
            tip = edges.end[np.uint32(gate - 2 if gate & 2 else gate + 1)]
            turns[steps], visits[steps] = turn, tip
            steps += 1
            gate = _fresh_edge(edges, tip, b)
            if gate != _NONE:
                a, turn = tip, RIGHT
            else:
                gate = _fresh_edge(edges, a, tip)
                b, turn = tip, LEFT
    return steps


@allocating
def make_strips(triangles: Array, vertex_count: int) -> Strips:
    """Cover (m, 3) uint32 `triangles` with strips. Unused vertices get no number."""
    m = len(triangles)
    edges = _Edges(
        np.full(_SLOTS * vertex_count, _NONE, np.uint64),
        np.zeros(vertex_count, np.uint8),
        np.empty(4 * m, np.uint32),
        np.zeros(m + 1, np.uint8),
    )
    edges.walked[m] = True  # It stands for every missing triangle.
    _link_edges(triangles, edges)
    codes, visits = np.empty(3 * m, np.uint8), np.empty(3 * m, np.uint32)
    steps = _walk(triangles, edges, codes, visits)

    number = np.full(vertex_count, _NONE, np.uint32)
    order, anchors = np.empty(vertex_count + 1, np.uint32), np.empty(vertex_count + 1, np.uint32)
    far = np.empty(steps, np.uint32)
    numbered = fars = previous = last_old = 0
    for step in range(steps):
        vertex = visits[step]
        is_new = number[vertex] == _NONE
        current = numbered if is_new else number[vertex]
        number[vertex], order[numbered], anchors[numbered] = current, vertex, previous
        reference = NEW if is_new else min(1 + zigzag(current - last_old), FAR)
        codes[step] |= reference << 2
        far[fars] = numbered - 1 - current
        fars += reference == FAR
        numbered += is_new
        previous, last_old = current, last_old if is_new else current
    return Strips(codes[:steps], far[:fars], order[:numbered], anchors[:numbered])


@inline
def follow_strips(codes: Array, far: Array, triangles: Array, anchors: Array) -> bool:
    """Fill `triangles` and `anchors`, which has a spare entry; false if the codes are damaged."""
    a = b = tip = numbered = fars = last_old = made = 0
    for step in range(len(codes)):
        turn, reference = codes[step] & 3, codes[step] >> 2
        old = last_old + unzigzag(max(reference - 1, 0))
        if reference == FAR:
            if fars == len(far):
                return False
            old = numbered - 1 - far[fars]
            fars += 1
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
