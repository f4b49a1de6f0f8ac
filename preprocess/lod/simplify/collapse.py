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

from preprocess.mesh.fans import facing
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import allocating, inline
from tetrapuzzles.geometry.patch import Patch
from tetrapuzzles.geometry.vectors import add, cross, dot, length, row, scale, set_row, subtract

_LENGTH_CLASSES = 32
_LARGEST_RING = 64  # Points with more triangles than this wait for their neighbours to merge.
_LEAST_COSINE = 0.3  # Of the angle by which a triangle may turn.
_LARGEST_LIFT = 0.5  # How far a merged vertex may leave its edge, in edge lengths.
_SAFE_LIFT = 0.15  # Up to this, its triangles are not examined again.
_WORTH_A_PASS = 0.06  # Short edges for each triangle. Fewer are left to the next level.
_EDGES_A_COLLAPSE = 1.5  # The short edges that one rids us of, on the low side.
_WORTH_ANOTHER = 0.02  # Collapses for each triangle.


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


class _Marks(NamedTuple):
    tips: Array
    """The far corners of the triangles that one collapse removes."""
    last_seen: Array
    """For each point, the last collapse that it would have outlived with a triangle."""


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
def _examine(
    surface: Surface, fans: _Fans, marks: _Marks, a: int, b: int, target: Vector, stamp: int
) -> tuple[bool, Vector, float]:
    """Whether a and b may merge at `target`; the summed normal there; and 6 x the volume lost."""
    harmless, normal, volume, tips = True, (0.0, 0.0, 0.0), 0.0, 0
    own = fans.starts[a + 1] - fans.starts[a]
    for i in range(own + fans.starts[b + 1] - fans.starts[b]):
        at = np.uint32(fans.starts[a] + i if i < own else fans.starts[b] + i - own)
        q, r = surface.merged_into[fans.rims[at, 0]], surface.merged_into[fans.rims[at, 1]]
        on_edge = (q == a) | (q == b) | (r == a) | (r == b)
        survives = (q != r) & ~on_edge
        marks.tips[np.uint32(tips)] = q ^ r ^ b
        tips += on_edge & (i < own)
        if survives:
            marks.last_seen[q] = marks.last_seen[r] = stamp
            corner, one = row(surface.positions, a if i < own else b), row(surface.positions, q)
            rim = subtract(row(surface.positions, r), one)
            before, after = cross(rim, subtract(corner, one)), cross(rim, subtract(target, one))
            agreement, sizes = dot(before, after), dot(before, before) * dot(after, after)
            harmless &= agreement * abs(agreement) >= _LEAST_COSINE**2 * sizes
            way = facing(normal, after)
            normal = add(normal, scale(after, way))
            volume += way * dot(after, subtract(corner, target))
    for k in range(tips):
        harmless &= marks.last_seen[marks.tips[k]] == stamp
    return harmless, normal, volume


@inline
def _try_collapse(surface: Surface, fans: _Fans, marks: _Marks, a: int, b: int, stamp: int) -> bool:
    if fans.starts[a + 1] - fans.starts[a] + fans.starts[b + 1] - fans.starts[b] > _LARGEST_RING:
        return False
    edge = subtract(row(surface.positions, a), row(surface.positions, b))
    is_border = (fans.border[a] | fans.border[b]) != 0
    share = 0.5 + 0.5 * (fans.border[a] != 0) - 0.5 * (fans.border[b] != 0)  # Stay on the border.
    target = add(row(surface.positions, b), scale(edge, share))
    for attempt in range(2):
        harmless, normal, volume = _examine(surface, fans, marks, a, b, target, stamp)
        if not harmless:
            return False
        if is_border or attempt:
            break
        size, reach = length(normal) + 1e-100, length(edge)
        lift = min(max(volume / size, -_LARGEST_LIFT * reach), _LARGEST_LIFT * reach)
        target = add(target, scale(normal, lift / size))
        if abs(lift) <= _SAFE_LIFT * reach:
            break
    set_row(surface.positions, a, target)
    surface.merged_into[b] = a
    return True


@allocating
def surface_of(patch: Patch, point_of: Array, tokens: Array) -> tuple[Surface, Array]:
    """A patch's points, locked where they have a token, and its triangles over them."""
    n = len(point_of)
    surface = Surface(np.empty((n, 3)), np.empty(n, np.bool_), np.empty(n, np.uint32))
    for v in range(n):
        set_row(surface.positions, v, row(patch.vertices, v))
        surface.locked[v], surface.merged_into[v] = tokens[v] != 0, v
    triangles = np.empty_like(patch.triangles)
    return surface, triangles[: _relabel(patch.triangles, point_of, triangles)]


@inline
def _relabel(triangles: Array, label: Array, result: Array) -> int:
    """Replace each corner by its `label`, and count the triangles that do not collapse."""
    kept = 0
    for t in range(len(triangles)):
        a, b, c = label[triangles[t, 0]], label[triangles[t, 1]], label[triangles[t, 2]]
        at = np.uint32(kept)
        result[at, 0], result[at, 1], result[at, 2] = a, b, c
        kept += (a != b) & (b != c) & (c != a)
    return kept


@allocating
def collapse_short_edges(surface: Surface, triangles: Array, limit: float) -> Array:
    """Simplify (m, 3) uint32 `triangles`, in place, until few edges are shorter than `limit`."""
    n, m = len(surface.positions), len(triangles)
    rims, edges = np.empty((3 * m, 2), np.uint32), np.empty((3 * m + 1, 3), np.uint32)
    while True:
        fans = _Fans(np.zeros(n + 1, np.uint32), rims, np.zeros(n, np.uint32))
        _find_borders(triangles, fans)
        short = _list_short_edges(surface, triangles, fans.border, limit, edges)
        if short <= _WORTH_A_PASS * len(triangles):
            return triangles
        order = np.empty(short, np.uint32)
        _sort_by_class(edges, np.zeros(_LENGTH_CLASSES + 1, np.uint32), order)
        _fill_fans(triangles, fans)
        marks = _Marks(np.empty(_LARGEST_RING, np.uint32), np.zeros(n, np.uint32))
        taken, collapses = np.zeros(n, np.uint8), 0
        for e in range(short):
            a, b = edges[order[e], 0], edges[order[e], 1]
            if not taken[a] | taken[b] and _try_collapse(surface, fans, marks, a, b, e + 1):
                taken[a] = taken[b] = 1
                collapses += 1
        triangles = triangles[: _relabel(triangles, surface.merged_into, triangles)]
        left = short - _EDGES_A_COLLAPSE * collapses
        if collapses <= _WORTH_ANOTHER * len(triangles) or left <= _WORTH_A_PASS * len(triangles):
            return triangles
