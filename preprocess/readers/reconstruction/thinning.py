"""Thinning a stream of points evenly, by keeping the first point in each cell of a voxel grid.

The right cell size is not known until the last point has been seen. So the stream is thinned on a
finer grid, whose cells double whenever too many points are held. Those grids nest, so no part of
the cloud is lost. At the end, bisection finds the cell size that leaves the wanted number.
"""

import math
from collections.abc import Iterable

import numpy as np

from preprocess.readers.base.indexed import AXES, BATCH_ROWS, columns_of
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel

_HELD_PER_KEPT = 10
_BISECTIONS = 6
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def thin(batches: Iterable[Array], limit: int) -> tuple[Array, float]:
    """Return at most `limit` of the records, which must have finite x, y and z.

    A batch has up to `BATCH_ROWS`. Also returns the side of the grid's cells, or 0 if all the
    records were kept.
    """
    held: list[Array] = []
    capacity, size, cell = _HELD_PER_KEPT * limit, 0, 0.0
    cells = np.empty(0, np.uint64)
    for records in batches:
        if cell:
            records = records[_claim_cells(columns_of(records, AXES), cell, cells)]
        held.append(records)
        size += len(records)
        if size > capacity:
            held = [np.concatenate(held)]
            positions = columns_of(held[0], AXES)
            cell = _doubled_until(positions, cell, 0.8 * capacity)
            cells = _empty_set(capacity + BATCH_ROWS)
            held = [held[0][_claim_cells(positions, cell, cells)]]
            size = len(held[0])
    records = np.concatenate(held)
    if size <= limit:
        return records, cell
    del held, cells
    positions = columns_of(records, AXES)
    coarse = _doubled_until(positions, cell, limit)
    fine = coarse / 2
    for _ in range(_BISECTIONS):
        middle = math.sqrt(fine * coarse)
        fits = _firsts(positions, middle).sum() <= limit
        fine, coarse = (fine, middle) if fits else (middle, coarse)
    return records[_firsts(positions, coarse)], coarse


def _doubled_until(positions: Array, cell: float, limit: float) -> float:
    """Double the cell size until at most `limit` cells are occupied. For 0, start very small."""
    if not cell:
        low, high = np.quantile(positions[:: len(positions) // 10_000 + 1], [0.25, 0.75], axis=0)
        cell = float((high - low).max() or np.ptp(positions, axis=0).max() or 1) / len(positions)
    while (occupied := _firsts(positions, cell).sum()) > limit:
        # A doubling merges at most 8 cells, so this many cannot overshoot.
        cell *= 2 ** max(int(math.log(occupied / limit, 8)), 1)
    return cell


def _firsts(positions: Array, cell: float) -> Array:
    """Return an (n,) mask of the points that are the first in their cells."""
    return _claim_cells(positions, cell, _empty_set(len(positions)))


def _empty_set(capacity: int) -> Array:
    return np.zeros(capacity * 3 // 2 + 2, np.uint64)


@kernel
def _claim(positions: Array, cell: float, cells: Array, is_first: Array) -> None:
    """Insert a 63-bit hash of each point's cell by linear probing, and mark those that are new."""
    for point in range(len(positions)):
        key = np.uint64(0)
        for axis in range(3):
            index = np.float64(np.floor(positions[point, axis] / cell) + 0.5).view(np.uint64)
            key = (key ^ index ^ index >> np.uint64(32)) * _MIXER
            key ^= key >> np.uint64(29)
        key |= np.uint64(1)
        slot = np.int64((key >> np.uint64(1)) % np.uint64(len(cells)))
        while cells[slot] and cells[slot] != key:
            slot = (slot + 1) * (slot + 1 < len(cells))
        is_first[point], cells[slot] = cells[slot] != key, key


def _claim_cells(positions: Array, cell: float, cells: Array) -> Array:
    """Add the points' cells to the hash set `cells`, and return an (n,) mask of the new ones."""
    is_first = np.empty(len(positions), bool)
    _claim(positions, cell, cells, is_first)
    return is_first
