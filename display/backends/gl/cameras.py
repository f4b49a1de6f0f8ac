"""Cameras given by matrices, in a shader."""

import math

import numpy as np

from display.core.projections import Cameras
from tetrapuzzles.common.arrays import Array

from .views import Views

_SOURCE = """
uniform vec4 limit;

vec4 project(vec3 point, mat4 view) {
    margin = dot(limit, vec4(point, 1.0));
    return vec4(point, 1.0) * view;
}
"""


def views_of_cameras(cameras: Cameras) -> Views:
    planes = np.array(cameras.volume())

    def sees(centres: Array, radii: Array) -> Array:
        inside_by = np.einsum("mk,npk->mnp", centres, planes[..., :3]) + planes[..., 3]
        return inside_by.min(axis=2) > -radii[:, None]

    uniforms, matrices = {"limit": cameras.limit.astype(np.float32)}, cameras.to_pixels()
    columns = np.tile([0, cameras.size[0]], (cameras.count, 1))
    return Views(_SOURCE, uniforms, matrices, np.arange(cameras.count), columns, sees, math.inf)
