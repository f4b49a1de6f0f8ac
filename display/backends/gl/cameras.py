"""The projection by camera matrices, as GLSL and instance data."""

import math

import numpy as np

from display.core.projections import Cameras
from tetrapuzzles.common.arrays import Array

from .views import ViewInstances

_SOURCE = """
uniform vec4 limit;

vec4 project(vec3 point, mat4 view) {
    margin = dot(limit, vec4(point, 1.0));
    return vec4(point, 1.0) * view;
}
"""


def views_of_cameras(cameras: Cameras) -> ViewInstances:
    """Describe each camera as one view, which culls patches against its frustum."""
    planes = np.array(cameras.volume())

    def may_see(centres: Array, radii: Array) -> Array:
        distances = np.einsum("mk,npk->mnp", centres, planes[..., :3]) + planes[..., 3]
        return distances.min(axis=2) > -radii[:, None]

    uniforms, matrices = {"limit": cameras.limit.astype(np.float32)}, cameras.to_pixels()
    columns = np.tile([0, cameras.size[0]], (cameras.count, 1))
    return ViewInstances(
        _SOURCE, uniforms, matrices, np.arange(cameras.count), columns, may_see, math.inf
    )
