"""Simplifying one diamond's surface, with the points that it shares left exactly as they are."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline, kernel
from tetrapuzzles.geometry.patch import Patch
from tetrapuzzles.geometry.vectors import length, row, subtract

from .cluster import cluster
from .collapse import collapse_short_edges, surface_of
from .merge import apply_merges, remaining

_EDGE_PER_LIMIT = 1.5  # The mean edge that remains once those shorter than the limit are gone.
_EDGE_PER_CELL = 3.0  # Clustering strays further, and its error must still be twice the distance.
_STEP = 2 ** (1 / 6)
_STALLED = 0.95  # The share of the triangles left after a step.


@allocating
def simplify(
    patch: Patch, point_of: Array, tokens: Array, is_plain: bool, edge: float, most: int
) -> tuple[Array, float, bool]:
    """Simplify to a mean edge length of `edge`, or further until `most` triangles remain.

    Returns the triangles; the error, which is the edge length reached, or 0 if nothing changed; and
    whether collapsing stalled, so that `thin_out` must go on. Vertices are rewritten in place.
    Points with a token are locked, and their triangles do not count towards `most`.
    `is_plain` is as from `weld`.
    """
    surface, triangles = surface_of(patch, point_of, tokens)
    at_first, asked = len(triangles), edge
    while True:
        before, limit = len(triangles), edge / _EDGE_PER_LIMIT
        triangles = collapse_short_edges(surface, triangles, limit)
        excess = _excess(triangles, surface.locked, most)
        stalled = excess > 1 and edge > asked and len(triangles) > _STALLED * before
        if excess <= 1 or (stalled and _are_mostly_shorter(surface.positions, triangles, limit)):
            error = edge if stalled or len(triangles) < at_first else 0.0
            heirs = apply_merges(patch, point_of, surface)
            if not is_plain:
                triangles = remaining(patch.triangles, point_of, heirs)
            return triangles, error, stalled
        edge *= max(_STEP, math.sqrt(excess))


def thin_out(
    patch: Patch, point_of: Array, tokens: Array, edge: float, most: int
) -> tuple[Patch, float]:
    """Finish by clustering: the patch, which may have gained vertices at its end, and its error."""
    locked = tokens != 0
    while True:
        coarse = cluster(patch, point_of, locked, edge / _EDGE_PER_CELL)
        locked_vertices = np.pad(locked[point_of], (0, len(coarse.vertices) - len(point_of)))
        if (excess := _excess(coarse.triangles, locked_vertices, most)) <= 1:
            return coarse, edge
        edge *= _STEP * math.sqrt(excess)  # Each try is costly, so rather overshoot.


@kernel
def _excess(triangles: Array, locked: Array, most: int) -> float:
    """The triangles that touch no locked point, as a multiple of `most`; or 0 if few enough."""
    free = 0
    for t in range(len(triangles) if len(triangles) > most else 0):
        free += not (locked[triangles[t, 0]] | locked[triangles[t, 1]] | locked[triangles[t, 2]])
    return free / most


@inline
def _are_mostly_shorter(positions: Array, triangles: Array, limit: float) -> bool:
    short = 0
    for t in range(len(triangles)):
        edge = subtract(row(positions, triangles[t, 0]), row(positions, triangles[t, 1]))
        short += length(edge) < limit
    return 2 * short > len(triangles)
