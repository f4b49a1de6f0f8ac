"""The lighting model of `display.core.lighting`, as GLSL. `cpu.lighting` explains its functions."""

from typing import Any

import numpy as np

from display.core import lighting
from display.core.lighting import MAX_CASCADES, PENUMBRA_TAPS, LightTerms, ShadowMap

_SHADOW_UNIT = 3
_CONSTANTS = (
    "CASCADE_BLEND CASCADE_RATIO FULL_CASTER_HEIGHT FULLY_SEALED MAX_OCCLUSION MIN_CASTER_HEIGHT "
    "MIN_SEALED PENUMBRA_DISTANCE PENUMBRA_RADIUS"
)
_TAPS = ", ".join(f"vec2({x}, {y})" for x, y in PENUMBRA_TAPS.tolist())

LIGHTING = (
    "".join(
        f"const float {name} = {float(getattr(lighting, name))};\n" for name in _CONSTANTS.split()
    )
    + f"uniform vec4 shadow_windows[{MAX_CASCADES}];"
    + f"const vec2 PENUMBRA_TAPS[] = vec2[]({_TAPS});"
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
uniform bool has_penumbra;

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

vec2 caster_at(vec2 texel, vec3 place, vec3 normal) {
    float ahead = texelFetch(shadow_depths, ivec2(texel), 0).x - place.z;
    return vec2(min(dot(normal, vec3(texel - place.xy, ahead)), ahead), ahead);
}

float sharp_shadow(vec3 place, vec3 normal) {
    vec4 across = spline_weights(fract(place.x)), down = spline_weights(fract(place.y));
    float shadow = 0.0;
    for (int j = 0; j < 4; j++) for (int i = 0; i < 4; i++) {
        float height = caster_at(floor(place.xy) + vec2(i - 1, j - 1), place, normal).x;
        shadow += across[i] * down[j] * ramp(height, MIN_CASTER_HEIGHT, FULL_CASTER_HEIGHT);
    }
    return shadow;
}

float cascade_shadow(int cascade, vec3 place, vec3 normal) {
    vec4 window = shadow_windows[cascade];
    place = place / pow(CASCADE_RATIO, float(cascade)) + vec3(window.xy, 0.0);
    vec2 first = vec2(0.0, window.z), end = vec2(textureSize(shadow_depths, 0).x, window.w);
    float margin = PENUMBRA_RADIUS + 1.0, blocked = 0.0, far = 0.0;
    if (place.xy != clamp(place.xy, first + margin, end - margin)) return 0.0;
    for (int tap = 0; has_penumbra && tap < PENUMBRA_TAPS.length(); tap++) {
        vec2 caster = caster_at(roundEven(place.xy + PENUMBRA_TAPS[tap]), place, normal);
        if (caster.x > PENUMBRA_RADIUS / 2.0) { blocked += 1.0; far += caster.y; }
    }
    float softness = saturated(far / (blocked * PENUMBRA_DISTANCE + 1e-20));
    return mix(sharp_shadow(place, normal), blocked / PENUMBRA_TAPS.length(), softness);
}

float shadow_at(vec3 point, vec3 normal) {
    vec3 place = to_light * vec4(point, 1.0);
    normal = normalised(to_light * vec4(normal, 0.0));
    float reach = distance(point, shadow_sphere.xyz) / shadow_sphere.w;
    float shadow = 0.0, remaining = 1.0;
    for (int cascade = 0; cascade < cascades; cascade++) {
        float fade = cascade + 1 < cascades ? ramp(reach, 1.0 - CASCADE_BLEND, 1.0) : 0.0;
        float weight = remaining * (1.0 - fade);
        if (weight > 0.0) shadow += weight * cascade_shadow(cascade, place, normal);
        remaining -= weight;
        reach /= CASCADE_RATIO;
    }
    return shadow;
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
#ifdef UNLIT
    return colour;
#else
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
        shine *= sqrt(brightest);
    }
    vec3 lit = clamp(albedo * gain + shine, 0.0, 1.0);
    curved = 1.055 * pow(lit, vec3(1.0 / 2.4)) - 0.055;
    return mix(lit * 12.92, curved, greaterThan(lit, vec3(0.0031308)));
#endif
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
        "has_penumbra": shadows.has_penumbra,
        "cascades": len(shadows.windows),
    }
