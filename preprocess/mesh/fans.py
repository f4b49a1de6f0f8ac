"""What the triangles round each point add up to: a normal, and whether they close.

A *point* is a position, named by the first vertex that has it. A point whose fan does not close
within a bucket lies on a border of the model or on a seam with another bucket. Only those few
points need a word with other buckets.
"""

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.attributes import pack_normal
from tetrapuzzles.geometry.patch import NORMAL, Patch
from tetrapuzzles.geometry.vectors import add, dot, row, set_row, subtract, triangle_normal

from .welding import hash_position


@inline
def facing(total: Vector, normal: Vector) -> float:
    """-1 if `normal` points back against a sum of others, as where winding is mixed; else 1."""
    agreement = dot(total, normal)
    if agreement >= 0:
        return 1.0
    return -1.0 if agreement**2 > 0.25 * dot(total, total) * dot(normal, normal) else 1.0


@inline
def add_normal(total: Vector, normal: Vector) -> Vector:
    return add(total, normal) if facing(total, normal) > 0 else subtract(total, normal)


@kernel
def find_gaps(patch: Patch, point_of: Array) -> Array:
    """For each point, an int64 that is 0 if its fan closes.

    It adds a hash of each triangle's next corner and subtracts one of its previous corner, so the
    gaps of a fan's parts in several buckets add up to the gap of the whole.
    """
    vertices, triangles = patch
    gaps, hashes = np.zeros(len(vertices), np.int64), np.empty(len(vertices), np.int64)
    for v in range(len(vertices)):
        hashes[v] = hash_position(vertices, v)
    for t in range(len(triangles)):
        a, b, c = point_of[triangles[t, 0]], point_of[triangles[t, 1]], point_of[triangles[t, 2]]
        for _ in range(3):
            gaps[a] += hashes[b] - hashes[c]
            a, b, c = b, c, a
    return gaps


@kernel
def sum_normals(patch: Patch, point_of: Array, wanted: Array) -> Array:
    """(n, 3) float64: the normal of each point that is `wanted`."""
    vertices, triangles = patch
    normals = np.zeros((len(vertices), 3))
    for t in range(len(triangles)):
        a, b, c = point_of[triangles[t, 0]], point_of[triangles[t, 1]], point_of[triangles[t, 2]]
        if wanted[a] | wanted[b] | wanted[c]:
            normal = triangle_normal(row(vertices, a), row(vertices, b), row(vertices, c))
            for _ in range(3):
                set_row(normals, a, add_normal(row(normals, a), normal))
                a, b, c = b, c, a
    return normals


@kernel
def join_fans(point_of: Array, normals: Array, gaps: Array) -> None:
    """Give every part of a fan the sums over all its parts."""
    for v in range(len(point_of)):
        point = point_of[v]
        if point != v:
            set_row(normals, point, add_normal(row(normals, point), row(normals, v)))
            gaps[point] += gaps[v]
    for v in range(len(point_of)):
        set_row(normals, v, row(normals, point_of[v]))
        gaps[v] = gaps[point_of[v]]


@kernel
def store_normals(vertices: Array, point_of: Array, normals: Array) -> None:
    for v in range(len(vertices)):
        vertices[v, NORMAL] = pack_normal(row(normals, point_of[v]))
