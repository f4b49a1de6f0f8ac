"""Flat shading, which is done by changing the patch so that renderers need no mode for it."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.attributes import pack_normal
from tetrapuzzles.geometry.patch import NORMAL, DrawablePatch, TexturedPatch
from tetrapuzzles.geometry.vectors import row, triangle_normal


def faceted(patch: DrawablePatch) -> DrawablePatch:
    """Return a copy of the patch in which each triangle has its own vertices and face normal."""
    used = patch.triangles.ravel()
    corners = patch.vertices.take(used, axis=0)
    _set_face_normals(corners)
    if isinstance(patch, TexturedPatch):
        patch = patch._replace(
            uvs=patch.uvs.take(used, axis=0), charts=patch.charts.take(used, axis=0)
        )
    return patch._replace(
        vertices=corners, triangles=np.arange(len(used), dtype=np.uint32).reshape(-1, 3)
    )


@kernel
def _set_face_normals(corners: Array) -> None:
    for a in range(0, len(corners), 3):
        normal = triangle_normal(row(corners, a), row(corners, a + 1), row(corners, a + 2))
        corners[a, NORMAL] = corners[a + 1, NORMAL] = corners[a + 2, NORMAL] = pack_normal(normal)
