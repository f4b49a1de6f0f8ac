"""Simplifying one diamond's surface, with the points that it shares left exactly as they are."""

import math

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.patch import Patch

from .cluster import cluster
from .collapse import Surface, collapse_short_edges, relabel
from .merge import apply_merges

_EDGE_PER_LIMIT = 1.5  # The mean edge that remains once those shorter than the limit are gone.
_EDGE_PER_CELL = 3.0  # Clustering strays further, and its error must still be twice the distance.
_STEP = 2 ** (1 / 6)


def simplify(
    patch: Patch, point_of: Array, locked: Array, edge: float, most: int
) -> tuple[Patch, float]:
    """Simplify to a mean edge length of `edge`, or further until `most` triangles remain.

    Returns the patch and its error: the edge length reached, or 0 if nothing changed. Vertices keep
    their rows, and are rewritten in place. Triangles at locked points do not count towards `most`.
    """

    def excess(triangles: Array) -> float:
        if len(triangles) <= most:
            return 0
        return np.count_nonzero(~locked[triangles].any(axis=1)) / most

    identity = np.arange(len(point_of), dtype=np.uint32)
    surface = Surface(patch.vertices[:, :3].astype(float), locked, identity)
    welded = relabel(patch.triangles, point_of)
    triangles = collapse_short_edges(surface, welded, edge / _EDGE_PER_LIMIT)
    while (ratio := excess(triangles)) > 1:
        longer = edge * max(_STEP, math.sqrt(ratio))
        fewer = collapse_short_edges(surface, triangles, longer / _EDGE_PER_LIMIT)
        if len(fewer) > 0.95 * len(triangles) and longer > _typical_edge(surface, fewer):
            edge = longer if len(fewer) < len(triangles) else edge
            triangles = fewer
            break
        edge, triangles = longer, fewer

    error = edge if len(triangles) < len(welded) else 0.0
    fine = coarse = Patch(patch.vertices, apply_merges(patch, point_of, surface))
    cell, ratio = edge / _EDGE_PER_CELL, excess(triangles)
    while ratio > 1:
        cell *= max(_STEP, ratio ** (1 / 3))
        coarse, error = cluster(fine, point_of, locked, cell), cell * _EDGE_PER_CELL
        specks = np.arange(len(point_of), len(coarse.vertices), dtype=np.uint32)
        locked_or_not = np.append(locked[point_of], np.zeros(len(specks), bool))
        ratio = np.count_nonzero(~locked_or_not[coarse.triangles].any(axis=1)) / most
    return coarse, error


def _typical_edge(surface: Surface, triangles: Array) -> float:
    edges = surface.positions[triangles[:, 0]] - surface.positions[triangles[:, 1]]
    return float(np.median(np.linalg.norm(edges, axis=1))) * _EDGE_PER_LIMIT
