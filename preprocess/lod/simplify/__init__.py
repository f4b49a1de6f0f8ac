"""Simplifying one diamond's mesh, while its locked boundary points stay exactly as they are.

Edge collapse does nearly all the work. Vertex clustering takes over where that stalls.
"""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline, kernel
from tetrapuzzles.geometry.patch import Patch
from tetrapuzzles.geometry.vectors import length, row, subtract

from .cluster import cluster
from .collapse import collapse_short_edges, initial_state
from .merge import Deviation, apply_merges, surviving_triangles

_EDGE_PER_LIMIT = 1.5  # The mean edge that remains once those shorter than the limit are gone.
_EDGE_PER_CELL = 3.0  # Clustering strays further, and its error must still be twice the distance.
_EDGE_GROWTH = 2 ** (1 / 6)
_STALLED_FRACTION = 0.95  # A step that leaves more of the triangles than this has stalled.


@allocating
def simplify(
    patch: Patch,
    vertex_remap: Array,
    tokens: Array,
    is_seamless: bool,
    edge: float,
    max_triangles: int,
) -> tuple[Array, float, Deviation, bool]:
    """Simplify to a mean edge length of `edge` grid steps, or further to fit `max_triangles`.

    Returns the (m, 3) triangles; the error, which is the edge length reached, or 0 if nothing
    changed; the deviation; and whether collapsing stalled, so that `cluster_to_budget` must go on.
    Vertices are rewritten in place. Points with a token are locked, and their triangles do not
    count towards `max_triangles`. `is_seamless` is the result of `weld`.
    """
    state, triangles = initial_state(patch, vertex_remap, tokens)
    initial_count, target_edge = len(triangles), edge
    while True:
        before, limit = len(triangles), edge / _EDGE_PER_LIMIT
        triangles = collapse_short_edges(state, triangles, limit)
        excess = _excess(triangles, state.locked, max_triangles)
        stalled = excess > 1 and edge > target_edge and len(triangles) > _STALLED_FRACTION * before
        if excess <= 1 or (stalled and _are_mostly_shorter(state.positions, triangles, limit)):
            error = edge if stalled or len(triangles) < initial_count else 0.0
            collapse_remap, deviation = apply_merges(patch, vertex_remap, state)
            if not is_seamless:
                triangles = surviving_triangles(patch.triangles, vertex_remap, collapse_remap)
            return triangles, error, deviation, stalled
        edge *= max(_EDGE_GROWTH, math.sqrt(excess))


def cluster_to_budget(
    patch: Patch, vertex_remap: Array, tokens: Array, edge: float, max_triangles: int
) -> tuple[Patch, float]:
    """Cluster vertices on ever coarser grids, until at most `max_triangles` are left unlocked.

    Returns the patch, which may have gained vertices at its end, and its error in grid steps.
    """
    locked = tokens != 0
    while True:
        coarse = cluster(patch, vertex_remap, locked, edge / _EDGE_PER_CELL)
        locked_vertices = np.pad(
            locked[vertex_remap], (0, len(coarse.vertices) - len(vertex_remap))
        )
        if (excess := _excess(coarse.triangles, locked_vertices, max_triangles)) <= 1:
            return coarse, edge
        edge *= _EDGE_GROWTH * math.sqrt(excess)  # Each try is costly, so rather overshoot.


@kernel
def _excess(triangles: Array, locked: Array, max_triangles: int) -> float:
    """Return the number of triangles that touch no locked point, divided by `max_triangles`.

    Returns 0 without counting if all the triangles together are few enough.
    """
    free = 0
    for t in range(len(triangles) if len(triangles) > max_triangles else 0):
        free += not (locked[triangles[t, 0]] | locked[triangles[t, 1]] | locked[triangles[t, 2]])
    return free / max_triangles


@inline
def _are_mostly_shorter(positions: Array, triangles: Array, limit: float) -> bool:
    """Return whether the first edge of most triangles is shorter than `limit`."""
    short = 0
    for t in range(len(triangles)):
        edge = subtract(row(positions, triangles[t, 0]), row(positions, triangles[t, 1]))
        short += length(edge) < limit
    return 2 * short > len(triangles)
