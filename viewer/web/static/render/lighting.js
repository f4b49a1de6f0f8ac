/** The lighting model of `display.core.lighting`, which docs/lighting.md explains. */

import { add, clamp, radians, times, unit } from "../view/matrix.js";

/** @import { Vector } from "../view/matrix.js" */
/** @import { Look } from "../view/view.js" */

const FILL_DIRECTION = { azimuth: 50, elevation: -10 };
const [SEALED_BIAS, RETAINED_PER_FILL] = [0.7, 3.5];
const [ENCLOSED, IN_THE_OPEN] = [0.04, 0.16];

/** @type {(light: {azimuth: number, elevation: number}) => Vector} Towards the light. */
export function directionOf({ azimuth, elevation }) {
  const [yaw, pitch] = [radians(azimuth), radians(elevation)];
  return [Math.sin(yaw) * Math.cos(pitch), Math.sin(pitch), Math.cos(yaw) * Math.cos(pitch)];
}

/**
 * Returns the uniforms of `LIGHTING`. A section has no occlusion, as the inside would be black.
 * @param {Look} look
 * @param {number} distance From the screen to the eye.
 * @param {number} openness The fraction of directions in which the eye sees past the model. Indoors
 *   all would be in shadow, so there the light passes through the model.
 */
export function lightUniforms({ light, section }, distance, openness) {
  const outside = clamp((openness - ENCLOSED) / (IN_THE_OPEN - ENCLOSED), 0, 1);
  return {
    "light.direction": directionOf(light),
    "light.fill": times(directionOf(FILL_DIRECTION), light.fill),
    "light.halfway": unit(add(directionOf(light), [0, 0, 1])),
    "light.eye": [0, 0, distance],
    "light.key": light.key,
    "light.ambient": light.ambient,
    "light.highlight": light.highlight,
    "light.shadows": light.shadows * outside,
    "light.occlusion": section ? 0 : light.occlusion * outside,
    "light.retained": RETAINED_PER_FILL * light.fill,
    "light.sealed_bias": section ? 0 : SEALED_BIAS * outside,
  };
}

/** Scalar and vector functions that several shaders share. */
export const GLSL_HELPERS = `
float saturated(float value) { return clamp(value, 0.0, 1.0); }
float ramp(float value, float low, float high) { return saturated((value - low) / (high - low)); }
vec3 normalised(vec3 v) { return v * inversesqrt(dot(v, v) + 1e-30); }

vec3 unpack_normal(vec2 bytes) {
  vec2 folded = bytes - 127.0;
  float z = 127.0 - abs(folded.x) - abs(folded.y);
  folded += min(z, 0.0) * (2.0 * vec2(greaterThan(folded, vec2(0.0))) - 1.0);
  return normalize(vec3(folded, z));
}
`;

/** With SHADOWS defined, this needs the `shadow_at` of illumination/shadows.js. */
export const LIGHTING = `
struct Light {
  vec3 direction, fill, halfway, eye;
  float key, ambient, highlight, shadows, occlusion, retained, sealed_bias;
};
uniform Light light;
uniform bool is_stone;

// Returns 1 for the front or -1 for the back, and that side's occlusion.
vec2 lit_side(vec3 point, vec3 normal, vec2 occlusion) {
  float sealed = ramp(occlusion.y, 0.94, 0.99) - ramp(occlusion.x, 0.94, 0.99);
  float facing = dot(normal, normalised(light.eye - point));
  return facing + light.sealed_bias * sealed >= 0.0 ? vec2(1.0, occlusion.x) : vec2(-1.0, occlusion.y);
}

float key_visibility(vec3 point, vec3 normal) {
#ifdef SHADOWS
  return 1.0 - light.shadows * (dot(normal, light.direction) > 0.0 ? shadow_at(point, normal) : 1.0);
#else
  return 1.0;
#endif
}

vec3 light_colour(vec3 colour, vec3 normal, float visibility, float occlusion) {
  if (is_stone) colour = vec3(214.0, 203.0, 184.0) / 255.0;
#ifdef UNLIT
  return colour;
#else
  vec3 curved = pow((max(colour, 0.0) + 0.055) / 1.055, vec3(2.4));
  vec3 albedo = mix(colour / 12.92, curved, step(0.04045, colour));
  float cosine = saturated(dot(normal, light.direction));
  float shine = saturated(dot(normal, light.halfway));
  for (int i = 0; i < 5; i++) shine *= shine;
  shine *= light.highlight * visibility * saturated(8.0 * cosine);
  float openness = 1.0 - light.occlusion * min(occlusion, 0.88);
  float gain = light.key * cosine * visibility;
  gain += (max(dot(normal, light.fill), 0.0) + light.ambient) * openness;
  if (!is_stone && light.retained > 0.0) {
    float brightest = max(max(albedo.r, albedo.g), albedo.b);
    gain += light.retained;
    gain /= 1.0 + brightest * max(gain - 1.0, 0.0);
    shine *= sqrt(brightest);
  }
  vec3 lit = clamp(albedo * gain + shine, 1e-9, 1.0);
  return mix(lit * 12.92, 1.055 * pow(lit, vec3(1.0 / 2.4)) - 0.055, step(0.0031308, lit));
#endif
}
`;
