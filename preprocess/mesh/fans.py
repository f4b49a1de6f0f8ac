"""Sums over the fan of triangles round each point: its normal, and whether the fan is closed.

A *point* is a distinct position, identified by the first vertex that has it; `vertex_remap` maps
each vertex to its point. A point whose fan is open within a bucket lies on a border of the model or
on the boundary with another bucket. Only those few points are exchanged between buckets.
"""

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.attributes import pack_normal
from tetrapuzzles.geometry.patch import NORMAL, Patch
from tetrapuzzles.geometry.vectors import add, dot, row, set_row, subtract, triangle_normal

from .welding import hash_position

GIVEN_NORMAL = 1 << 16
"""Marks a packed normal that came with its vertex, and is not to be computed."""


@inline
def facing(total: Vector, normal: Vector) -> float:
    """Return -1 if `normal` is over 120° from the sum `total`, as with mixed winding; else 1."""
    agreement = dot(total, normal)
    if agreement >= 0:
        return 1.0
    limit = 0.25 * dot(total, total) * dot(normal, normal)
    return -1.0 if agreement * agreement > limit else 1.0


@inline
def add_normal(total: Vector, normal: Vector) -> Vector:
    """Add `normal` to a sum of normals, flipping it first if it opposes the sum."""
    return add(total, normal) if facing(total, normal) > 0 else subtract(total, normal)


@kernel
def fan_residuals(patch: Patch, vertex_remap: Array) -> Array:
    """Return an int64 for each point, which is 0 if the point's fan is closed.

    Each triangle adds a hash of its next corner and subtracts a hash of its previous corner, and
    these cancel round a closed fan. The residuals of a fan's parts in several buckets add up to the
    residual of the whole fan.
    """
    vertices, triangles = patch
    residuals, hashes = np.zeros(len(vertices), np.int64), np.empty(len(vertices), np.int64)
    for v in range(len(vertices)):
        hashes[v] = hash_position(vertices, v)
    for t in range(len(triangles)):
        a, b, c = (
            vertex_remap[triangles[t, 0]],
            vertex_remap[triangles[t, 1]],
            vertex_remap[triangles[t, 2]],
        )
        for _ in range(3):
            residuals[a] += hashes[b] - hashes[c]
            a, b, c = b, c, a
    return residuals


@kernel
def sum_normals(patch: Patch, vertex_remap: Array, wanted: Array) -> Array:
    """Return (n, 3) float64 area-weighted normals, valid at the points marked in `wanted`."""
    vertices, triangles = patch
    normals = np.zeros((len(vertices), 3))
    for t in range(len(triangles)):
        a, b, c = (
            vertex_remap[triangles[t, 0]],
            vertex_remap[triangles[t, 1]],
            vertex_remap[triangles[t, 2]],
        )
        if wanted[a] | wanted[b] | wanted[c]:
            normal = triangle_normal(row(vertices, a), row(vertices, b), row(vertices, c))
            for _ in range(3):
                set_row(normals, a, add_normal(row(normals, a), normal))
                a, b, c = b, c, a
    return normals


@kernel
def join_fans(vertex_remap: Array, normals: Array, residuals: Array) -> None:
    """Replace the normal and the residual of each partial fan by the sums over its whole fan."""
    for v in range(len(vertex_remap)):
        point = vertex_remap[v]
        if point != v:
            set_row(normals, point, add_normal(row(normals, point), row(normals, v)))
            residuals[point] += residuals[v]
    for v in range(len(vertex_remap)):
        set_row(normals, v, row(normals, vertex_remap[v]))
        residuals[v] = residuals[vertex_remap[v]]


@kernel
def store_normals(vertices: Array, vertex_remap: Array, normals: Array) -> None:
    """Pack the normal of each vertex's point into the vertex's row, unless it was given one."""
    for v in range(len(vertices)):
        given, summed = vertices[v, NORMAL], pack_normal(row(normals, vertex_remap[v]))
        vertices[v, NORMAL] = given - GIVEN_NORMAL if given else summed
