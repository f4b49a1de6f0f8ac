"""Dealing a mesh's triangles out into self-contained pieces."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, Patch, Patches
from tetrapuzzles.geometry.vectors import add, row, scale, set_row


class Pieces(NamedTuple):
    patches: Patches
    """One for each owner, whose triangles count vertices from the start of its own."""
    vertex_sources: Array
    """uint32: each vertex's number in the whole."""
    triangle_sources: Array


@kernel
def centroids(patch: Patch) -> Array:
    """(m, 3) float64."""
    vertices, triangles = patch
    result = np.empty((len(triangles), 3))
    for t in range(len(triangles)):
        two = add(row(vertices, triangles[t, 0]), row(vertices, triangles[t, 1]))
        set_row(result, t, scale(add(two, row(vertices, triangles[t, 2])), 1 / 3))
    return result


@kernel
def deal(patch: Patch, owners: Array, owner_count: int) -> Pieces:
    """Give each triangle to its uint32 owner, with copies of the vertices that it uses."""
    m = len(owners)
    starts = np.zeros(owner_count + 2, np.int64)
    for t in range(m):
        starts[owners[t] + 2] += 1
    for owner in range(owner_count):
        starts[owner + 2] += starts[owner + 1]
    order = np.empty(m, np.uint32)
    for t in range(m):
        order[np.uint32(starts[owners[t] + 1])] = t
        starts[owners[t] + 1] += 1

    triangles, sources = np.empty((m, 3), np.uint32), np.empty(3 * m + 1, np.uint32)
    runs = np.zeros((owner_count + 1, 2), np.int64)
    latest = np.zeros(len(patch.vertices), np.uint32)  # One more than the place of the last copy.
    copies = 0
    for owner in range(owner_count):
        base = copies
        for at in range(np.uint32(starts[owner]), np.uint32(starts[owner + 1])):
            for k in range(3):
                vertex = patch.triangles[order[at], k]
                is_new = latest[vertex] <= base
                sources[np.uint32(copies)] = vertex
                copies += is_new
                latest[vertex] = max(latest[vertex], copies * is_new)
                triangles[at, k] = latest[vertex] - 1 - base
        runs[owner + 1, 0], runs[owner + 1, 1] = copies, starts[owner + 1]

    vertices = np.empty((copies, VERTEX_COLUMNS), np.int32)
    for v in range(copies):
        for k in range(VERTEX_COLUMNS):
            vertices[v, k] = patch.vertices[sources[v], k]
    return Pieces(Patches(vertices, triangles, runs), sources[:copies], order)
