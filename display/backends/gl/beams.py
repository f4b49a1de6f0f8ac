"""The horizontal-parallax projection, as GLSL and instance data."""

import math

import numpy as np

from display.core.projections import Beams
from tetrapuzzles.common.arrays import Array

from .views import ViewInstances

_SOURCE = """
uniform vec2 viewer, rows, depth_terms, safe_depths;

vec4 project(vec3 point, mat4 view) {
    vec2 emitter = view[0].xy, columns = view[0].zw;
    float w = 1.0 - point.z / viewer.y;
    float z = clamp(point.z, safe_depths.x, safe_depths.y);
    float spread = emitter.y == viewer.y ? 1.0 : w * emitter.y / (emitter.y - z);
    vec2 anchor = vec2(emitter.x, viewer.x);
    vec2 on_screen = anchor * w + (point.xy - anchor) * vec2(spread, 1.0);
    return vec4(
        columns.x * w + columns.y * on_screen.x,
        rows.x * w + rows.y * on_screen.y,
        depth_terms.x + depth_terms.y * point.z,
        w);
}
"""

_MAX_BEND = 0.1  # How far a drawn edge may depart from its true curve, in pixels.


def views_of_beams(beams: Beams) -> ViewInstances:
    """Describe each strip as one view, with the edge length above which to tessellate."""
    strips, (far, near), viewer_z = beams.shown_strips(), beams.depth, beams.viewer[1]
    parameters = np.zeros((len(strips), 4, 4), np.float32)
    for k, name in enumerate(("emitter_x", "emitter_z", "offset", "scale")):
        parameters[:, 0, k] = strips[name]
    slope = (2 - (far + near) / viewer_z) / (far - near)  # From w at `far` to -w at `near`.
    emitters_z = beams.strips["emitter_z"]
    behind = emitters_z[emitters_z < 0].max(initial=-1e30)
    uniforms = {
        "viewer": beams.viewer,
        "rows": beams.rows,
        "depth_terms": (1 - far / viewer_z - slope * far, slope),
        "safe_depths": ((far + behind) / 2, 1e30),
    }
    at_screen, side_slope = np.moveaxis(beams.sides(strips), -1, 0)

    def may_see(centres: Array, radii: Array) -> Array:
        x, z, radius = centres[:, 0, None], centres[:, 2, None], radii[:, None]
        past_left = x - at_screen[:, 0] - side_slope[:, 0] * z > -radius * np.hypot(
            1, side_slope[:, 0]
        )
        return past_left & (
            x - at_screen[:, 1] - side_slope[:, 1] * z < radius * np.hypot(1, side_slope[:, 1])
        )

    # In a projector's image, a straight edge of length L bows by L² c / 8, where c is this.
    curvature = np.abs((1 / viewer_z - 1 / emitters_z) * beams.strips["scale"]).max()
    longest = math.sqrt(8 * _MAX_BEND / curvature) if curvature else math.inf
    columns = np.column_stack([strips["first"], strips["last"]])
    return ViewInstances(_SOURCE, uniforms, parameters, strips["image"], columns, may_see, longest)
