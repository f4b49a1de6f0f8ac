"""Flat shading and creases, made by changing the patch so that renderers need no mode for them."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.attributes import pack_normal, unpack_normal
from tetrapuzzles.geometry.patch import NORMAL, DrawablePatch, TexturedPatch
from tetrapuzzles.geometry.vectors import dot, length, row, subtract, triangle_normal, unit

_MIN_SMOOTH_COSINE = math.cos(math.radians(30))


def faceted(patch: DrawablePatch) -> DrawablePatch:
    """Return a copy of the patch in which each triangle has its own vertices and face normal."""
    used = patch.triangles.ravel()
    patch = _with_vertices(patch, used, np.arange(len(used), dtype=np.uint32).reshape(-1, 3))
    _set_face_normals(patch.vertices)
    return patch


def sharpen_creases(patch: DrawablePatch, min_edge: float) -> DrawablePatch:
    """Return the patch with face normals at the corners of long triangles that lie on a crease.

    A normal that is averaged over a sharp edge, as of a plinth, would make a flat face look round
    and shade itself. A normal map makes up for such normals, so a patch that has one is left alone.
    """
    if isinstance(patch, TexturedPatch) and patch.normal_offsets.size:
        return patch
    normals = _crease_normals(patch.vertices, patch.triangles, min_edge)
    is_creased, count, triangles = normals >= 0, len(patch.vertices), patch.triangles.copy()
    used = np.append(np.arange(count), triangles[is_creased])
    triangles[is_creased] = np.arange(count, len(used))
    patch = _with_vertices(patch, used, triangles)
    patch.vertices[count:, NORMAL] = normals[is_creased]
    return patch


def _with_vertices(patch: DrawablePatch, used: Array, triangles: Array) -> DrawablePatch:
    """Return a patch with copies of the `used` vertices, and triangles that index those."""
    if isinstance(patch, TexturedPatch):
        patch = patch._replace(
            uvs=patch.uvs.take(used, axis=0), charts=patch.charts.take(used, axis=0)
        )
    return patch._replace(vertices=patch.vertices.take(used, axis=0), triangles=triangles)


@kernel
def _crease_normals(vertices: Array, triangles: Array, min_edge: float) -> Array:
    """Return (triangles, 3) int32: the packed face normal for corners that need it, else -1."""
    normals = np.empty((len(triangles), 3), np.int32)
    for t in range(len(triangles)):
        a, b = row(vertices, triangles[t, 0]), row(vertices, triangles[t, 1])
        c = row(vertices, triangles[t, 2])
        longest = max(length(subtract(a, b)), length(subtract(b, c)), length(subtract(c, a)))
        face = triangle_normal(a, b, c)
        is_long = longest > min_edge and length(face) > 0
        for k in range(3):
            cosine = dot(unit(face), unpack_normal(vertices[triangles[t, k], NORMAL]))
            normals[t, k] = (
                pack_normal(face) if is_long and abs(cosine) < _MIN_SMOOTH_COSINE else -1
            )
    return normals


@kernel
def _set_face_normals(corners: Array) -> None:
    for a in range(0, len(corners), 3):
        normal = triangle_normal(row(corners, a), row(corners, a + 1), row(corners, a + 2))
        corners[a, NORMAL] = corners[a + 1, NORMAL] = corners[a + 2, NORMAL] = pack_normal(normal)
