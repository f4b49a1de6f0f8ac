"""Simplification to even edge lengths: collapse the edges shorter than a limit, shortest first.

The merged vertex goes where the enclosed volume stays the same (Lindstrom and Turk, "Fast and
memory efficient polygonal simplification", 1998), so the shape does not shrink. A collapse is
refused if it would fold a triangle over, or leave an edge without any: thin rods, strips and small
parts wear down to a few triangles but do not vanish. Holes and handles may close. Merging vertices
can never open a crack, so no other test of topology is needed.

Work goes in passes. Within one, each point takes part in at most one collapse.
"""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline
from tetrapuzzles.geometry.patch import Patch
from tetrapuzzles.geometry.vectors import add, dot, length, row, scale, set_row, subtract

from .rings import MAX_RING_SIZE, RING_FLOATS, evaluate_move, load_ring

_LENGTH_CLASSES = 32
_MAX_LIFT = 0.5  # How far a merged vertex may leave its edge, in edge lengths.
_SAFE_LIFT = 0.15  # Up to this, its triangles are not examined again.
_MIN_SHORT_EDGES_PER_TRIANGLE = 0.06  # Fewer are left to the next level.
_EDGES_PER_COLLAPSE = 1.5  # A low estimate of the short edges that one collapse removes.
_MIN_COLLAPSES_PER_TRIANGLE = 0.02  # A pass that makes fewer is the last.


class CollapseState(NamedTuple):
    """The points of a diamond, which are changed in place as edges collapse."""

    positions: Array
    """(n, 3) float64, in grid steps."""
    locked: Array
    """bool: whether each point is shared with another diamond, and so must not change."""
    merged_into: Array
    """uint32: the point that took each one's place, which may have been merged in turn."""
    longest_border_edge: Array
    """(1,) float64: the length of the longest edge that has collapsed between two border points."""


class _Fans(NamedTuple):
    """Point-to-triangle adjacency. Point p has the triangles `rims[starts[p] : starts[p + 1]]`."""

    starts: Array
    rims: Array
    """(3m, 2): for each triangle at a point, its next and its previous corner."""
    border: Array
    """The XOR of each point's rims. It is 0 off a border, where every neighbour appears twice."""


class _Marks(NamedTuple):
    """Working arrays for the tests of one collapse."""

    survivors: Array
    """(MAX_RING_SIZE, 3): the triangles that it would keep, each from the corner that moves."""
    ring: Array
    """(RING_FLOATS,) float64: those triangles, as `load_ring` stores them."""
    tips: Array
    """The far corners of the triangles that one collapse removes."""
    last_seen: Array
    """For each point, the stamp of the last trial collapse that left it a triangle."""


@inline
def _find_borders(triangles: Array, fans: _Fans) -> None:
    """Fill `fans.border`, and count each point's triangles in `fans.starts` for `_fill_fans`."""
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        for _ in range(3):
            fans.starts[a] += 1
            fans.border[a] ^= b ^ c
            a, b, c = b, c, a


@inline
def _fill_fans(triangles: Array, fans: _Fans) -> None:
    """Turn the counts in `fans.starts` into offsets, and fill `fans.rims`."""
    for point in range(len(fans.starts) - 1):
        fans.starts[point + 1] += fans.starts[point]
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        for _ in range(3):
            fans.starts[a] -= 1
            fans.rims[fans.starts[a], 0], fans.rims[fans.starts[a], 1] = b, c
            a, b, c = b, c, a


@inline
def _list_short_edges(
    state: CollapseState, triangles: Array, border: Array, limit: float, edges: Array
) -> int:
    """List the unlocked edges shorter than `limit`, and return their number.

    They are written to `edges` as rows of (point, point, length class).
    """
    count = 0
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        for _ in range(3):
            edges[np.uint32(count), 0], edges[np.uint32(count), 1] = a, b
            count += (a < b) | ((border[a] != 0) & (border[b] != 0))
            a, b, c = b, c, a
    short, per_class = 0, _LENGTH_CLASSES / (limit * limit)
    for e in range(count):
        a, b, at = edges[e, 0], edges[e, 1], np.uint32(short)
        along = subtract(row(state.positions, a), row(state.positions, b))
        length_class = int(min(dot(along, along) * per_class, float(_LENGTH_CLASSES)))
        edges[at, 0], edges[at, 1], edges[at, 2] = a, b, length_class
        short += (length_class < _LENGTH_CLASSES) & ~(state.locked[a] | state.locked[b])
    return short


@inline
def _sort_by_class(edges: Array, starts: Array, order: Array) -> None:
    """Fill `order` with the edges' indices, shortest length class first, by a counting sort."""
    for e in range(len(order)):
        starts[edges[e, 2] + 1] += 1
    for length_class in range(_LENGTH_CLASSES):
        starts[length_class + 1] += starts[length_class]
    for e in range(len(order)):
        order[starts[edges[e, 2]]] = e
        starts[edges[e, 2]] += 1


@inline
def _list_survivors(
    state: CollapseState, fans: _Fans, marks: _Marks, a: int, b: int, stamp: int
) -> int:
    """Fill `marks.survivors` for merging points `a` and `b`, and return their number.

    Returns -1 instead if an edge would be left without a triangle. `stamp` must be unique to this
    edge within the pass.
    """
    survivors, count, tips, own = marks.survivors, 0, 0, fans.starts[a + 1] - fans.starts[a]
    for i in range(own + fans.starts[b + 1] - fans.starts[b]):
        at = np.uint32(fans.starts[a] + i if i < own else fans.starts[b] + i - own)
        q, r = state.merged_into[fans.rims[at, 0]], state.merged_into[fans.rims[at, 1]]
        on_edge, slot = (q == a) | (q == b) | (r == a) | (r == b), np.uint32(count)
        marks.tips[np.uint32(tips)] = q ^ r ^ b
        survivors[slot, 0], survivors[slot, 1], survivors[slot, 2] = a if i < own else b, q, r
        tips, count = tips + (on_edge & (i < own)), count + ((q != r) & ~on_edge)
    for k in range(count):
        marks.last_seen[survivors[k, 1]] = marks.last_seen[survivors[k, 2]] = stamp
    is_valid = True
    for k in range(tips):
        is_valid &= marks.last_seen[marks.tips[k]] == stamp
    return count if is_valid else -1


@inline
def _try_collapse(
    state: CollapseState, fans: _Fans, marks: _Marks, a: int, b: int, stamp: int
) -> bool:
    """Merge point `b` into `a` if that is allowed, and return whether it was.

    The merged point starts at the edge's middle, or at its end on a border. Away from borders it is
    then lifted along the normal to preserve the volume.
    """
    if fans.starts[a + 1] - fans.starts[a] + fans.starts[b + 1] - fans.starts[b] > MAX_RING_SIZE:
        return False
    count = _list_survivors(state, fans, marks, a, b, stamp)
    if count < 0:
        return False
    load_ring(state.positions, marks.survivors, count, marks.ring)
    edge = subtract(row(state.positions, a), row(state.positions, b))
    is_border = (fans.border[a] | fans.border[b]) != 0
    fraction = 0.5 + 0.5 * (fans.border[a] != 0) - 0.5 * (fans.border[b] != 0)  # Keeps a border.
    target = add(row(state.positions, b), scale(edge, fraction))
    for attempt in range(2):
        is_valid, normal, volume = evaluate_move(marks.ring, count, target)
        if not is_valid:
            return False
        if is_border or attempt:
            break
        size, edge_length = length(normal) + 1e-100, length(edge)
        lift = min(max(volume / size, -_MAX_LIFT * edge_length), _MAX_LIFT * edge_length)
        target = add(target, scale(normal, lift / size))
        if abs(lift) <= _SAFE_LIFT * edge_length:
            break
    set_row(state.positions, a, target)
    state.merged_into[b] = a
    if fans.border[a] and fans.border[b]:
        state.longest_border_edge[0] = max(state.longest_border_edge[0], length(edge))
    return True


@allocating
def initial_state(patch: Patch, vertex_remap: Array, tokens: Array) -> tuple[CollapseState, Array]:
    """Return a patch's points, locked where they have a token, and its triangles over them."""
    n = len(vertex_remap)
    state = CollapseState(
        np.empty((n, 3)), np.empty(n, np.bool_), np.empty(n, np.uint32), np.zeros(1)
    )
    for v in range(n):
        set_row(state.positions, v, row(patch.vertices, v))
        state.locked[v], state.merged_into[v] = tokens[v] != 0, v
    triangles = np.empty_like(patch.triangles)
    return state, triangles[: _relabel(patch.triangles, vertex_remap, triangles)]


@inline
def _relabel(triangles: Array, label: Array, result: Array) -> int:
    """Write the triangles to `result` with each corner replaced by its `label`.

    Triangles that become degenerate are left out. Returns the number written.
    """
    kept = 0
    for t in range(len(triangles)):
        a, b, c = label[triangles[t, 0]], label[triangles[t, 1]], label[triangles[t, 2]]
        at = np.uint32(kept)
        result[at, 0], result[at, 1], result[at, 2] = a, b, c
        kept += (a != b) & (b != c) & (c != a)
    return kept


@allocating
def collapse_short_edges(state: CollapseState, triangles: Array, limit: float) -> Array:
    """Collapse edges until few are shorter than `limit` grid steps.

    The (m, 3) uint32 `triangles` are rewritten in place, and the part that remains is returned.
    """
    n, m = len(state.positions), len(triangles)
    rims, edges = np.empty((3 * m, 2), np.uint32), np.empty((3 * m + 1, 3), np.uint32)
    survivors, tips = np.empty((MAX_RING_SIZE, 3), np.uint32), np.empty(MAX_RING_SIZE, np.uint32)
    ring = np.zeros(RING_FLOATS)
    while True:
        fans = _Fans(np.zeros(n + 1, np.uint32), rims, np.zeros(n, np.uint32))
        _find_borders(triangles, fans)
        short = _list_short_edges(state, triangles, fans.border, limit, edges)
        if short <= _MIN_SHORT_EDGES_PER_TRIANGLE * len(triangles):
            return triangles
        order = np.empty(short, np.uint32)
        _sort_by_class(edges, np.zeros(_LENGTH_CLASSES + 1, np.uint32), order)
        _fill_fans(triangles, fans)
        marks = _Marks(survivors, ring, tips, np.zeros(n, np.uint32))
        taken, collapses = np.zeros(n, np.uint8), 0
        for e in range(short):
            a, b = edges[order[e], 0], edges[order[e], 1]
            if not taken[a] | taken[b] and _try_collapse(state, fans, marks, a, b, e + 1):
                taken[a] = taken[b] = 1
                collapses += 1
        triangles = triangles[: _relabel(triangles, state.merged_into, triangles)]
        left = short - _EDGES_PER_COLLAPSE * collapses
        if collapses <= _MIN_COLLAPSES_PER_TRIANGLE * len(
            triangles
        ) or left <= _MIN_SHORT_EDGES_PER_TRIANGLE * len(triangles):
            return triangles
