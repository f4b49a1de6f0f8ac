"""Dealing a mesh's triangles out into self-contained pieces."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.kernels import kernel
from tetrapuzzles.patch import Patch
from tetrapuzzles.vectors import add, row, scale, set_row


class Pieces(NamedTuple):
    """Runs of vertices and of triangles, one of each for each owner."""

    vertex_sources: Array
    """uint32: each vertex's number in the whole."""
    vertex_starts: Array
    triangle_sources: Array
    triangle_starts: Array
    triangles: Array
    """(m, 3) uint32, counting vertices from the start of their own run."""

    def patches(self, whole_vertices: Array) -> list[Patch]:
        vertices = whole_vertices.take(self.vertex_sources, axis=0)
        v, t = self.vertex_starts.tolist(), self.triangle_starts.tolist()
        return [
            Patch(vertices[v[k] : v[k + 1]], self.triangles[t[k] : t[k + 1]])
            for k in range(len(v) - 1)
        ]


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
    vertex_starts = np.zeros(owner_count + 1, np.int64)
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
        vertex_starts[owner + 1] = copies
    return Pieces(sources[:copies], vertex_starts, order, starts[:-1], triangles)
