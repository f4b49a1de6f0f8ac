"""Simplification to even edge lengths: collapse the edges shorter than a limit, shortest first.

The merged vertex goes where the enclosed volume stays the same (Lindstrom and Turk, "Fast and
memory efficient polygonal simplification", 1998), so the shape does not shrink. A collapse is
refused if it would fold a triangle over, or leave an edge without any: thin rods, strips and small
parts wear down to a few triangles but do not vanish. Holes and handles may close. Merging vertices
can never open a crack, so no other test of topology is needed.

Work goes in passes. Within one, each point takes part in at most one collapse.
"""

import math
from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array, Vector
from tetrapuzzles.kernels import inline, kernel
from tetrapuzzles.vectors import add, cross, dot, row, scale, set_row, subtract

from ..fans import facing

_LENGTH_CLASSES = 32
_LARGEST_RING = 64  # Points with more triangles than this wait for their neighbours to merge.
_LEAST_COSINE = 0.3  # Of the angle by which a triangle may turn.
_LARGEST_LIFT = 0.5  # How far a merged vertex may leave its edge, in edge lengths.
_WORTH_A_PASS = 0.06  # Short edges for each triangle. Fewer are left to the next level.


class Surface(NamedTuple):
    """The points of a diamond, changed in place as it is simplified."""

    positions: Array
    """(n, 3) float64."""
    locked: Array
    """bool."""
    merged_into: Array
    """uint32: the point that took each one's place, which may have been merged in turn."""


class _Fans(NamedTuple):
    starts: Array
    rims: Array
    """(3m, 2): for each triangle at a point, its next and its previous corner."""
    border: Array
    """The XOR of a point's rims, where each neighbour appears twice unless on a border."""


class _Ring(NamedTuple):
    """The triangles that survive one collapse, in coordinates from the edge's midpoint.

    With its moving corner at x, a triangle's normal is `base` + x × `rim`.
    """

    base: Array
    rim: Array
    before: Array
    tips: Array
    """The far corners of the triangles that do not survive."""
    last_seen: Array
    """For each point, the last collapse in whose ring it was."""


@inline
def _find_borders(triangles: Array, fans: _Fans) -> None:
    """Also counts each point's triangles, for `_fill_fans`."""
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        for _ in range(3):
            fans.starts[a] += 1
            fans.border[a] ^= b ^ c
            a, b, c = b, c, a


@inline
def _fill_fans(triangles: Array, fans: _Fans) -> None:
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
    surface: Surface, triangles: Array, border: Array, limit: float, edges: Array
) -> int:
    """Fill `edges` with rows of (point, point, length class), and count them."""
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
        along = subtract(row(surface.positions, a), row(surface.positions, b))
        length_class = int(min(dot(along, along) * per_class, float(_LENGTH_CLASSES)))
        edges[at, 0], edges[at, 1], edges[at, 2] = a, b, length_class
        short += (length_class < _LENGTH_CLASSES) & ~(surface.locked[a] | surface.locked[b])
    return short


@inline
def _sort_by_class(edges: Array, starts: Array, order: Array) -> None:
    for e in range(len(order)):
        starts[edges[e, 2] + 1] += 1
    for length_class in range(_LENGTH_CLASSES):
        starts[length_class + 1] += starts[length_class]
    for e in range(len(order)):
        order[starts[edges[e, 2]]] = e
        starts[edges[e, 2]] += 1


@inline
def _gather_ring(
    surface: Surface, fans: _Fans, ring: _Ring, a: int, b: int, stamp: int
) -> tuple[int, int]:
    """Fill `ring` for collapsing a and b; count the survivors and the tips."""
    half = scale(subtract(row(surface.positions, a), row(surface.positions, b)), 0.5)
    middle = add(row(surface.positions, b), half)
    own = fans.starts[a + 1] - fans.starts[a]
    survivors = tips = 0
    for i in range(own + fans.starts[b + 1] - fans.starts[b]):
        at = np.uint32(fans.starts[a] + i if i < own else fans.starts[b] + i - own)
        q, r = surface.merged_into[fans.rims[at, 0]], surface.merged_into[fans.rims[at, 1]]
        to_q = subtract(row(surface.positions, q), middle)
        to_r = subtract(row(surface.positions, r), middle)
        base, rim, slot = cross(to_q, to_r), subtract(to_q, to_r), np.uint32(survivors)
        set_row(ring.base, slot, base)
        set_row(ring.rim, slot, rim)
        set_row(ring.before, slot, add(base, cross(scale(half, 1.0 if i < own else -1.0), rim)))
        ring.before[slot, 3] = dot(base, half) if i < own else -dot(base, half)
        on_edge = (q == a) | (q == b) | (r == a) | (r == b)
        survives = (q != r) & ~on_edge
        ring.tips[np.uint32(tips)] = q ^ r ^ b
        tips += on_edge & (i < own)
        survivors += survives
        ring.last_seen[q] = max(ring.last_seen[q], stamp * survives)
        ring.last_seen[r] = max(ring.last_seen[r], stamp * survives)
    return survivors, tips


@inline
def _volume_keeping_lift(ring: _Ring, survivors: int, reach: float) -> Vector:
    normal, volume = (0.0, 0.0, 0.0), 0.0
    for k in range(survivors):
        way = facing(normal, row(ring.base, k))
        normal, volume = (
            add(normal, scale(row(ring.base, k), way)),
            volume + way * ring.before[k, 3],
        )
    size = math.sqrt(dot(normal, normal)) + 1e-100
    return scale(normal, min(max(volume / size, -reach), reach) / size)


@inline
def _is_harmless(ring: _Ring, survivors: int, tips: int, stamp: int, lift: Vector) -> bool:
    harmless = True
    for k in range(tips):
        harmless &= ring.last_seen[ring.tips[k]] == stamp
    for k in range(survivors):
        before, after = row(ring.before, k), add(row(ring.base, k), cross(lift, row(ring.rim, k)))
        agreement, sizes = dot(before, after), dot(before, before) * dot(after, after)
        harmless &= agreement * abs(agreement) >= _LEAST_COSINE**2 * sizes
    return harmless


@inline
def _try_collapse(surface: Surface, fans: _Fans, ring: _Ring, a: int, b: int, stamp: int) -> bool:
    if fans.starts[a + 1] - fans.starts[a] + fans.starts[b + 1] - fans.starts[b] > _LARGEST_RING:
        return False
    survivors, tips = _gather_ring(surface, fans, ring, a, b, stamp)
    half = scale(subtract(row(surface.positions, a), row(surface.positions, b)), 0.5)
    if fans.border[a] or fans.border[b]:  # Stay on the border.
        lift = scale(half, 1.0 * (fans.border[a] != 0) - 1.0 * (fans.border[b] != 0))
    else:
        reach = 2 * _LARGEST_LIFT * math.sqrt(dot(half, half))
        lift = _volume_keeping_lift(ring, survivors, reach)
    if not _is_harmless(ring, survivors, tips, stamp, lift):
        return False
    set_row(surface.positions, a, add(add(row(surface.positions, b), half), lift))
    surface.merged_into[b] = a
    return True


@kernel
def relabel(triangles: Array, label: Array) -> Array:
    """The triangles with each corner replaced by its `label`, without those that collapse."""
    result, kept = np.empty_like(triangles), 0
    for t in range(len(triangles)):
        a, b, c = label[triangles[t, 0]], label[triangles[t, 1]], label[triangles[t, 2]]
        at = np.uint32(kept)
        result[at, 0], result[at, 1], result[at, 2] = a, b, c
        kept += (a != b) & (b != c) & (c != a)
    return result[:kept]


@kernel
def _collapse_pass(surface: Surface, triangles: Array, limit: float) -> int:
    """Merge points, and count the collapses."""
    n, m = len(surface.positions), len(triangles)
    fans = _Fans(
        np.zeros(n + 1, np.uint32), np.empty((3 * m, 2), np.uint32), np.zeros(n, np.uint32)
    )
    _find_borders(triangles, fans)
    edges = np.empty((3 * m + 1, 3), np.uint32)
    order = np.empty(_list_short_edges(surface, triangles, fans.border, limit, edges), np.uint32)
    if len(order) <= _WORTH_A_PASS * m:
        return 0
    _sort_by_class(edges, np.zeros(_LENGTH_CLASSES + 1, np.uint32), order)
    _fill_fans(triangles, fans)
    ring = _Ring(
        np.empty((_LARGEST_RING, 3)),
        np.empty((_LARGEST_RING, 3)),
        np.empty((_LARGEST_RING, 4)),
        np.empty(_LARGEST_RING, np.uint32),
        np.zeros(n, np.uint32),
    )
    taken, collapses = np.zeros(n, np.uint8), 0
    for e in range(len(order)):
        a, b = edges[order[e], 0], edges[order[e], 1]
        if not taken[a] | taken[b] and _try_collapse(surface, fans, ring, a, b, e + 1):
            taken[a] = taken[b] = 1
            collapses += 1
    return collapses


def collapse_short_edges(surface: Surface, triangles: Array, limit: float) -> Array:
    """Simplify (m, 3) uint32 `triangles` over points until few edges are shorter than `limit`."""
    while collapses := _collapse_pass(surface, triangles, limit):
        triangles = relabel(triangles, surface.merged_into)
        if collapses < 0.02 * len(triangles):
            break
    return triangles
