"""Triangle filtering: separating usable triangles from degenerate, non-finite and stray ones."""

import math
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.indexed import Chunk, IndexedMesh
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import row, set_row
from tetrapuzzles.storage.format import STRAY

from .sampling import MAX_COORDINATE

_FAR, _NOT_FINITE = 1, 2
_NO_INDICES = np.empty(0, np.uint32)


class FilterStatistics(NamedTuple):
    """What filtering found in one chunk."""

    box: Array
    """(2, 3) float64: the exact bounding box of the usable triangles."""
    counts: Array
    """(3,): the numbers of usable, degenerate and non-finite triangles."""


def filter_triangles(
    chunk: Chunk, limits: Array, indices: Array = _NO_INDICES
) -> tuple[Array, Array, FilterStatistics]:
    """Return a chunk's usable (m, 3) triangles, the indices of its strays, and statistics.

    A triangle is usable if it has three distinct, finite corners inside the (2, 3) box `limits`. It
    is a stray if it fails only by having a corner outside the box. If `indices` is given, it is
    filled with the usable triangles' uint32 indices in the chunk.
    """
    usable, far, non_finite, box = _filter_triangles(
        chunk.positions, chunk.triangles, limits.copy(), indices
    )
    degenerate = len(chunk.triangles) - len(usable) - len(far) - non_finite
    return usable, far, FilterStatistics(box, np.array([len(usable), degenerate, non_finite]))


def measure_chunk(mesh: IndexedMesh, first: int, last: int, limits: Array) -> tuple[Array, Array]:
    """Return the bounding box of a chunk's usable triangles, and its strays as STRAY records."""
    chunk = mesh.read_chunk(first, last, with_colours=True)
    _, far, statistics = filter_triangles(chunk, limits)
    strays = np.zeros(len(far), STRAY)
    strays["corners"] = chunk.positions[chunk.triangles[far]]
    strays["colours"] = chunk.colours[chunk.triangles[far]][..., None].view(np.uint8)
    return statistics.box, strays


@inline
def _same(a: Vector, b: Vector) -> bool:
    return (a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2])


@inline
def _classify_vertex(v: Vector, low: Vector, high: Vector) -> int:
    """Return _NOT_FINITE, _FAR for a vertex outside the box from `low` to `high`, or else 0."""
    limit = MAX_COORDINATE
    if not (abs(v[0]) < limit) & (abs(v[1]) < limit) & (abs(v[2]) < limit):
        return _NOT_FINITE
    above = (v[0] >= low[0]) & (v[1] >= low[1]) & (v[2] >= low[2])
    return 0 if above & (v[0] <= high[0]) & (v[1] <= high[1]) & (v[2] <= high[2]) else _FAR


@inline
def _enclose(positions: Array, used: Array, box: Array) -> None:
    """Fill the (2, 3) `box` with the bounding box of the positions that are `used`."""
    low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
    for v in range(len(positions)):
        if used[v]:
            x, y, z = row(positions, v)
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
    set_row(box, 0, low)
    set_row(box, 1, high)


@kernel
def _filter_triangles(
    positions: Array, triangles: Array, limits: Array, indices: Array
) -> tuple[Array, Array, int, Array]:
    """Return the usable triangles, the strays' indices, the non-finite count and the box."""
    faults, used = np.empty(len(positions), np.uint8), np.zeros(len(positions), np.uint8)
    for v in range(len(positions)):
        faults[v] = _classify_vertex(row(positions, v), row(limits, 0), row(limits, 1))
    usable, far = np.empty_like(triangles), np.empty(len(triangles), np.uint32)
    kept = strays = non_finite = 0
    for t in range(len(triangles)):
        i, j, k = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        a, b, c = row(positions, i), row(positions, j), row(positions, k)
        fault = max(faults[i], faults[j], faults[k])
        if fault == _NOT_FINITE:
            non_finite += 1
        elif _same(a, b) | _same(b, c) | _same(c, a):
            continue
        elif fault == _FAR:
            far[strays] = t
            strays += 1
        else:
            usable[kept, 0], usable[kept, 1], usable[kept, 2] = i, j, k
            used[i] = used[j] = used[k] = 1
            if len(indices):
                indices[kept] = t
            kept += 1
    box = np.empty((2, 3))
    _enclose(positions, used, box)
    return usable[:kept], far[:strays], non_finite, box
