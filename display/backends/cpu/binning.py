"""Binning a band's triangles by scanline."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

from .simd import TRIANGLES_PER_GATHER
from .vertex_stage import LitMesh

_COLUMNS = 32  # A patch's triangles are sorted into this many columns.


class Bins(NamedTuple):
    """The triangles that cross a band of scanlines, patch by patch, and each scanline's list."""

    vertices: Array
    """The mesh's `points`."""
    triangles: Array
    """(n, 3) uint32 indices into those."""
    patch_ends: Array
    """For each patch, the index after that of its last triangle."""
    entries: Array
    """uint32: the lists of all the scanlines, end to end, as indices into `triangles`.
    A few zeros follow, so that the last list can be read in whole vectors."""
    starts: Array
    """(scanlines + 1,): the offset of each scanline's list in `entries`."""


@inline
def _sort_by_x(triangles: Array, mesh: LitMesh, xs: Array, counts: Array, result: Array) -> None:
    """Copy `triangles` into `result`, roughly from left to right, by a counting sort."""
    low, high = np.float32(np.inf), np.float32(-np.inf)
    for i in range(len(triangles)):
        xs[i] = mesh.points[mesh.triangles[triangles[i], 0], 0]
        low, high = min(low, xs[i]), max(high, xs[i])
    for column in range(len(counts)):
        counts[column] = 0
    per_x = (_COLUMNS - 1) / (high - low + 1e-30)
    for i in range(len(triangles)):
        place = (xs[i] - low) * per_x
        xs[i] = int(place) if place < _COLUMNS else 0
        counts[np.uint32(xs[i] + 1)] += 1
    for column in range(_COLUMNS):
        counts[column + 1] += counts[column]
    for i in range(len(triangles)):
        result[counts[np.uint32(xs[i])]] = triangles[i]
        counts[np.uint32(xs[i])] += 1


@inline
def _copy_corners(triangles: Array, mesh: LitMesh, corners: Array) -> None:
    for i in range(len(triangles)):
        for k in range(3):
            corners[i, k] = mesh.triangles[triangles[i], k]


@inline
def _count_entries(triangles: Array, lines: Array, top: int, starts: Array) -> int:
    """Put each scanline's offset one place late in the zeroed `starts`, and return the total."""
    bottom = top + len(starts) - 2
    for i in range(len(triangles)):
        starts[np.uint32(max(lines[triangles[i], 0], top) - top + 1)] += 1
        starts[np.uint32(min(lines[triangles[i], 1], bottom) - top + 1)] -= 1
    crossing = total = 0
    for line in range(bottom - top):
        crossing += starts[line + 1]
        starts[line + 1], total = total, total + crossing
    return total


@inline
def _fill_entries(triangles: Array, lines: Array, top: int, starts: Array, entries: Array) -> None:
    bottom = top + len(starts) - 1
    for i in range(len(triangles)):
        first, end = max(lines[triangles[i], 0], top), min(lines[triangles[i], 1], bottom)
        for line in range(np.uint32(first - top), np.uint32(end - top)):
            entries[np.uint32(starts[line + 1])] = i
            starts[line + 1] += 1


@kernel
def bin_triangles(
    top: int, bottom: int, mesh: LitMesh, patches: Array, lines: Array, is_sorted: bool
) -> Bins:
    """Bin the triangles of `patches`, in that order, for the scanlines from `top` up to `bottom`.

    `lines` has the triangles' scanline ranges. With `is_sorted`, each patch's triangles go from
    left to right, so that consecutive segments lie close together.
    """
    capacity = largest = 1
    for patch in patches:
        size = mesh.starts[patch + 1, 1] - mesh.starts[patch, 1]
        capacity, largest = capacity + size, max(largest, size + 1)
    triangles, patch_ends = np.empty(capacity, np.uint32), np.empty(len(patches), np.int64)
    unsorted, xs = np.empty(largest, np.uint32), np.empty(largest, np.float32)
    counts, count = np.empty(_COLUMNS + 1, np.uint32), 0
    for k in range(len(patches)):
        own, found = unsorted if is_sorted else triangles[count:], 0
        first, end = mesh.starts[patches[k], 1], mesh.starts[patches[k] + 1, 1]
        for t in range(np.uint32(first), np.uint32(end)):
            own[np.uint32(found)] = t
            found += (lines[t, 0] < bottom) & (lines[t, 1] > top)
        if is_sorted:
            _sort_by_x(unsorted[:found], mesh, xs, counts, triangles[count:])
        count = patch_ends[k] = count + found
    triangles, corners = triangles[:count], np.empty((count, 3), np.uint32)
    _copy_corners(triangles, mesh, corners)
    starts = np.zeros(bottom - top + 2, np.int64)
    total = _count_entries(triangles, lines, top, starts)
    entries = np.empty(total + TRIANGLES_PER_GATHER, np.uint32)
    for spare in range(total, len(entries)):
        entries[spare] = 0
    _fill_entries(triangles, lines, top, starts[:-1], entries)
    return Bins(mesh.points, corners, patch_ends, entries, starts[:-1])
