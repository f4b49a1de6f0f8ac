"""Simplifying one diamond's surface, with the points that it shares left exactly as they are."""

import math

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.patch import Patch

from .cluster import cluster
from .collapse import Surface, collapse_short_edges, surface_of
from .merge import apply_merges

_EDGE_PER_LIMIT = 1.5  # The mean edge that remains once those shorter than the limit are gone.
_EDGE_PER_CELL = 3.0  # Clustering strays further, and its error must still be twice the distance.
_STEP = 2 ** (1 / 6)
_STALLED = 0.95  # The share of the triangles left after a step.


def simplify(
    patch: Patch, point_of: Array, tokens: Array, edge: float, most: int
) -> tuple[Patch, float]:
    """Simplify to a mean edge length of `edge`, or further until `most` triangles remain.

    Returns the patch and its error: the edge length reached, or 0 if nothing changed. Vertices keep
    their rows, and are rewritten in place. Points with a token are locked, and their triangles do
    not count towards `most`.
    """
    surface, welded = surface_of(patch, point_of, tokens)
    triangles, edge = _collapse_until_few(surface, welded, edge, most)
    collapsed = Patch(patch.vertices, apply_merges(patch, point_of, surface))
    if _excess(triangles, surface.locked, most) > 1:
        return _cluster_until_few(collapsed, point_of, surface.locked, edge, most)
    return collapsed, edge if len(triangles) < len(welded) else 0.0


def _collapse_until_few(
    surface: Surface, triangles: Array, edge: float, most: int
) -> tuple[Array, float]:
    """Lengthen the edges until there are few enough triangles, or collapsing stops helping."""
    triangles = collapse_short_edges(surface, triangles, edge / _EDGE_PER_LIMIT)
    while (excess := _excess(triangles, surface.locked, most)) > 1:
        before, edge = len(triangles), edge * max(_STEP, math.sqrt(excess))
        triangles = collapse_short_edges(surface, triangles, edge / _EDGE_PER_LIMIT)
        stalled = len(triangles) > _STALLED * before
        if stalled and edge / _EDGE_PER_LIMIT > _median_edge(surface, triangles):
            break
    return triangles, edge


def _cluster_until_few(
    patch: Patch, point_of: Array, locked: Array, edge: float, most: int
) -> tuple[Patch, float]:
    while True:
        coarse = cluster(patch, point_of, locked, edge / _EDGE_PER_CELL)
        locked_vertices = np.pad(locked[point_of], (0, len(coarse.vertices) - len(point_of)))
        if (excess := _excess(coarse.triangles, locked_vertices, most)) <= 1:
            return coarse, edge
        edge *= _STEP * math.sqrt(excess)  # Each try is costly, so rather overshoot.


def _excess(triangles: Array, locked: Array, most: int) -> float:
    """The triangles that touch no locked point, as a multiple of `most`; or 0 if few enough."""
    if len(triangles) <= most:
        return 0
    return np.count_nonzero(~locked[triangles].any(axis=1)) / most


def _median_edge(surface: Surface, triangles: Array) -> float:
    edges = surface.positions[triangles[:, 0]] - surface.positions[triangles[:, 1]]
    return float(np.median(np.linalg.norm(edges, axis=1)))
