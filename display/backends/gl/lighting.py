"""The lighting model of `display.core.lighting`, as GLSL. `cpu.lighting` explains its functions."""

from typing import Any

import numpy as np

from display.core import lighting
from display.core.lighting import MAX_CASCADES, LightTerms, ShadowMap

_SHADOW_UNIT = 3
_CONSTANTS = (
    "CASCADE_BLEND CASCADE_RATIO FULL_CASTER_HEIGHT FULLY_SEALED MAX_OCCLUSION MIN_CASTER_HEIGHT "
    "MIN_SEALED SOFT_DISTANCE"
)

LIGHTING = (
    "".join(
        f"const float {name} = {float(getattr(lighting, name))};\n" for name in _CONSTANTS.split()
    )
    + f"uniform vec4 shadow_windows[{MAX_CASCADES}];"
    + """
struct LightTerms {
    vec3 direction, fill, halfway, eye;
    float key, ambient, highlight, shadows, occlusion, retained, sealed_bias;
};
uniform LightTerms light;
uniform sampler2D shadow_depths;
uniform mat4x3 to_light;
uniform vec4 shadow_sphere;
uniform int cascades;

float saturated(float value) { return clamp(value, 0.0, 1.0); }
float ramp(float value, float low, float high) { return saturated((value - low) / (high - low)); }
vec3 normalised(vec3 v) { return v * inversesqrt(dot(v, v) + 1e-30); }

// Returns 1 for the front or -1 for the back, and that side's occlusion.
vec2 lit_side(vec3 point, vec3 normal, int bits) {
    float front = (bits >> 16 & 255) / 255.0, back = (bits >> 24 & 255) / 255.0;
    float sealed = ramp(back, MIN_SEALED, FULLY_SEALED) - ramp(front, MIN_SEALED, FULLY_SEALED);
    float facing = dot(normal, normalised(light.eye - point));
    return facing + light.sealed_bias * sealed >= 0.0 ? vec2(1.0, front) : vec2(-1.0, back);
}

vec4 spline_weights(float t) {
    vec2 both = vec2(t, 1.0 - t), outer = both * both * both / 6.0;
    return vec4(outer.y, 2.0 / 3.0 - both * both * (1.0 - 0.5 * both), outer.x);
}

vec2 filter_cascade(int cascade, vec3 place, vec3 normal) {
    vec4 window = shadow_windows[cascade];
    vec2 at = place.xy + window.xy, corner = floor(at) - 1.0, offset = corner - at;
    vec2 end = vec2(textureSize(shadow_depths, 0).x, window.w), total = vec2(0.0);
    if (corner != clamp(corner, vec2(0.0, window.z), end - 4.0)) return total;
    vec4 across = spline_weights(fract(at.x)), down = spline_weights(fract(at.y));
    for (int j = 0; j < 4; j++) for (int i = 0; i < 4; i++) {
        float ahead = texelFetch(shadow_depths, ivec2(corner) + ivec2(i, j), 0).x - place.z;
        float height = dot(normal, vec3(offset + vec2(i, j), ahead));
        float blocked = ramp(min(height, ahead), MIN_CASTER_HEIGHT, FULL_CASTER_HEIGHT);
        total += across[i] * down[j] * blocked * vec2(1.0, ahead);
    }
    return total;
}

float shadow_at(vec3 point, vec3 normal) {
    float reach = distance(point, shadow_sphere.xyz) / shadow_sphere.w, scale = 1.0;
    int cascade = 0;
    for (; reach * scale > 1.0 && cascade + 2 < cascades; cascade++) scale /= CASCADE_RATIO;
    vec3 place = to_light * vec4(point, 1.0) * scale;
    normal = normalised(to_light * vec4(normal, 0.0));
    vec2 soft = filter_cascade(cascade + 1, place / CASCADE_RATIO, normal);
    float softness = max(
        saturated(soft.y / (soft.x * SOFT_DISTANCE + 1e-20)),
        ramp(reach * scale, 1.0 - CASCADE_BLEND, 1.0));
    return mix(filter_cascade(cascade, place, normal).x, soft.x, softness);
}

float key_visibility(vec3 point, vec3 normal) {
#ifdef SHADOWS
    bool is_facing = dot(normal, light.direction) > 0.0;
    return 1.0 - light.shadows * (is_facing ? shadow_at(point, normal) : 1.0);
#else
    return 1.0;
#endif
}

vec3 light_colour(vec3 colour, bool is_own, vec3 normal, float visibility, float occlusion) {
    vec3 curved = pow((max(colour, 0.0) + 0.055) / 1.055, vec3(2.4));
    vec3 albedo = mix(colour / 12.92, curved, greaterThan(colour, vec3(0.04045)));
    float cosine = saturated(dot(normal, light.direction));
    float shine = saturated(dot(normal, light.halfway));
    for (int i = 0; i < 5; i++) shine *= shine;
    shine *= light.highlight * visibility * saturated(8.0 * cosine);
    float openness = 1.0 - light.occlusion * min(occlusion, MAX_OCCLUSION);
    float gain = light.key * cosine * visibility;
    gain += (max(dot(normal, light.fill), 0.0) + light.ambient) * openness;
    if (is_own && light.retained > 0.0) {
        float brightest = max(max(albedo.r, albedo.g), albedo.b);
        gain += light.retained;
        gain /= 1.0 + brightest * max(gain - 1.0, 0.0);
        shine *= brightest;
    }
    if (gain == 1.0 && shine == 0.0) return colour;  // Unlit colours stay exact.
    vec3 lit = clamp(albedo * gain + shine, 0.0, 1.0);
    curved = 1.055 * pow(lit, vec3(1.0 / 2.4)) - 0.055;
    return mix(lit * 12.92, curved, greaterThan(lit, vec3(0.0031308)));
}
"""
)


class ShadowTexture:
    """A frame's shadow map on the GPU."""

    def __init__(self, context: Any) -> None:
        self._context, self._texture = context, context.texture((1, 1), 1, dtype="f4")
        self._uploaded: ShadowMap | None = None

    def use(self, shadows: ShadowMap) -> None:
        """Bind the shadow map, and upload it if it is new."""
        if shadows is not self._uploaded:
            self._texture.release()
            size = shadows.depths.shape[::-1]
            self._texture = self._context.texture(size, 1, shadows.depths, dtype="f4")
            self._texture.filter = self._context.NEAREST, self._context.NEAREST
            self._uploaded = shadows
        self._texture.use(_SHADOW_UNIT)

    def release(self) -> None:
        self._texture.release()


def lighting_uniforms(light: LightTerms, shadows: ShadowMap) -> dict[str, Any]:
    """Return the values of the uniforms that `LIGHTING` declares."""
    terms = {f"light.{name}": np.array(value) for name, value in light._asdict().items()}
    return terms | {
        "shadow_depths": _SHADOW_UNIT,
        "to_light": shadows.to_light.T,
        "shadow_sphere": shadows.sphere,
        "shadow_windows": np.resize(shadows.windows, (MAX_CASCADES, 4)),
        "cascades": len(shadows.windows),
    }
