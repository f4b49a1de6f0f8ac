"""The projection by a map from directions to pixels, as GLSL and instance data."""

import math

import numpy as np

from display.core.projections import Directions
from tetrapuzzles.common.arrays import Array

from .views import ViewInstances

_SOURCE = """
uniform sampler2D table;
uniform float half_angle;
uniform vec2 distances;

// Interpolated here, since a texture unit's 8-bit weights would ripple the picture.
vec3 look_up(vec2 fisheye) {
    int cells = textureSize(table, 0).x - 1;
    vec2 at = (fisheye + 1.0) / 2.0 * cells;
    ivec2 cell = clamp(ivec2(at), 0, cells - 1);
    at -= cell;
    vec4 above = mix(texelFetch(table, cell, 0), texelFetch(table, cell + ivec2(1, 0), 0), at.x);
    cell.y += 1;
    vec4 below = mix(texelFetch(table, cell, 0), texelFetch(table, cell + ivec2(1, 0), 0), at.x);
    return mix(above, below, at.y).xyz;
}

// GLSL's own arc tangent may be off by a pixel. One Newton step mends it.
float angle_of(float aside, float ahead) {
    float rough = atan(aside, ahead), s = sin(rough), c = cos(rough);
    return rough + (aside * c - ahead * s) / (aside * s + ahead * c);
}

vec4 project(vec3 point, mat4 view) {
    vec3 seen = (vec4(point, 1.0) * view).xyz;
    float aside = length(seen.xy) + 1e-12, w = length(seen), angle = angle_of(aside, seen.z);
    vec3 entry = look_up(seen.xy * (angle / half_angle / aside));
    margin = min(entry.z, half_angle - angle) * w;
    float nearness = 2.0 * distances.x * (distances.y - w) / (distances.y - distances.x);
    return vec4(entry.xy * w, w - nearness, w);
}
"""


def views_of_directions(directions: Directions) -> ViewInstances:
    """Describe the direction map as a single view."""

    def may_see(centres: Array, radii: Array) -> Array:
        return np.ones((len(centres), 1), bool)  # With one view, the cut's own culling is enough.

    return ViewInstances(
        _SOURCE,
        {"half_angle": directions.half_angle, "distances": directions.depth},
        parameters=np.vstack([directions.to_eye, [0, 0, 0, 1]])[None],
        images=np.zeros(1, int),
        columns=np.array([[0, directions.size[0]]]),
        may_see=may_see,
        longest_edge=math.inf,  # Patches arrive tessellated, more finely than a GPU could do it.
        table=directions.table,
        point_size=directions.point_size,
    )
