"""Splitting a mesh into self-contained submeshes, by a label on each triangle."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, Patch, Patches
from tetrapuzzles.geometry.vectors import add, row, scale, set_row


class Submeshes(NamedTuple):
    """The parts of a split mesh, and where their vertices and triangles came from."""

    patches: Patches
    """One submesh for each label."""
    vertex_sources: Array
    """uint32: each vertex's index in the original mesh."""
    triangle_sources: Array
    """uint32: each triangle's index in the original mesh."""


@kernel
def centroids(patch: Patch) -> Array:
    """Return the (m, 3) float64 centroids of a patch's triangles."""
    vertices, triangles = patch
    result = np.empty((len(triangles), 3))
    for t in range(len(triangles)):
        two = add(row(vertices, triangles[t, 0]), row(vertices, triangles[t, 1]))
        set_row(result, t, scale(add(two, row(vertices, triangles[t, 2])), 1 / 3))
    return result


@kernel
def split_mesh(patch: Patch, labels: Array, label_count: int) -> Submeshes:
    """Split a mesh by the triangles' uint32 `labels`. Each submesh gets copies of its vertices."""
    m = len(labels)
    starts = np.zeros(label_count + 2, np.int64)
    for t in range(m):
        starts[labels[t] + 2] += 1
    for label in range(label_count):
        starts[label + 2] += starts[label + 1]
    order = np.empty(m, np.uint32)
    for t in range(m):
        order[np.uint32(starts[labels[t] + 1])] = t
        starts[labels[t] + 1] += 1

    triangles, sources = np.empty((m, 3), np.uint32), np.empty(3 * m + 1, np.uint32)
    runs = np.zeros((label_count + 1, 2), np.int64)
    latest = np.zeros(len(patch.vertices), np.uint32)  # One more than the place of the last copy.
    copies = 0
    for label in range(label_count):
        base = copies
        for at in range(np.uint32(starts[label]), np.uint32(starts[label + 1])):
            for k in range(3):
                vertex = patch.triangles[order[at], k]
                is_new = latest[vertex] <= base
                sources[np.uint32(copies)] = vertex
                copies += is_new
                latest[vertex] = max(latest[vertex], copies * is_new)
                triangles[at, k] = latest[vertex] - 1 - base
        runs[label + 1, 0], runs[label + 1, 1] = copies, starts[label + 1]

    vertices = np.empty((copies, VERTEX_COLUMNS), np.int32)
    for v in range(copies):
        for k in range(VERTEX_COLUMNS):
            vertices[v, k] = patch.vertices[sources[v], k]
    return Submeshes(Patches(vertices, triangles, runs), sources[:copies], order)
