"""Parting a chunk's usable triangles from the degenerate, the non-finite and the stray ones."""

import math
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.indexed import Chunk, IndexedMesh
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import row, set_row
from tetrapuzzles.storage.format import STRAY

from .sampling import LARGEST_COORDINATE

_FAR, _NOT_FINITE = 1, 2


class Tally(NamedTuple):
    box: Array
    """(2, 3) float64, exactly round the usable triangles."""
    counts: Array
    """Usable, degenerate and non-finite triangles."""


def sift(chunk: Chunk, limits: Array) -> tuple[Array, Array, Tally]:
    """Of the triangles with three distinct finite corners: those within the limits, and the numbers
    of the others."""
    usable, far, non_finite, box = _sift(chunk.positions, chunk.triangles, limits.copy())
    degenerate = len(chunk.triangles) - len(usable) - len(far) - non_finite
    return usable, far, Tally(box, np.array([len(usable), degenerate, non_finite]))


def measure_chunk(mesh: IndexedMesh, first: int, last: int, limits: Array) -> tuple[Array, Array]:
    """The box of the usable triangles, and the STRAY ones."""
    chunk = mesh.read_chunk(first, last, with_colours=True)
    _, far, tally = sift(chunk, limits)
    strays = np.zeros(len(far), STRAY)
    strays["corners"] = chunk.positions[chunk.triangles[far]]
    strays["colours"] = chunk.colours[chunk.triangles[far]][..., None].view(np.uint8)
    return tally.box, strays


@inline
def _same(a: Vector, b: Vector) -> bool:
    return (a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2])


@inline
def _fault(v: Vector, low: Vector, high: Vector) -> int:
    most = LARGEST_COORDINATE
    if not (abs(v[0]) < most) & (abs(v[1]) < most) & (abs(v[2]) < most):
        return _NOT_FINITE
    above = (v[0] >= low[0]) & (v[1] >= low[1]) & (v[2] >= low[2])
    return 0 if above & (v[0] <= high[0]) & (v[1] <= high[1]) & (v[2] <= high[2]) else _FAR


@inline
def _enclose(positions: Array, used: Array, box: Array) -> None:
    low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
    for v in range(len(positions)):
        if used[v]:
            x, y, z = row(positions, v)
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
    set_row(box, 0, low)
    set_row(box, 1, high)


@kernel
def _sift(positions: Array, triangles: Array, limits: Array) -> tuple[Array, Array, int, Array]:
    faults, used = np.empty(len(positions), np.uint8), np.zeros(len(positions), np.uint8)
    for v in range(len(positions)):
        faults[v] = _fault(row(positions, v), row(limits, 0), row(limits, 1))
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
            kept += 1
    box = np.empty((2, 3))
    _enclose(positions, used, box)
    return usable[:kept], far[:strays], non_finite, box
