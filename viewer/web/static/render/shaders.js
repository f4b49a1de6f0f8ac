/**
 * The shaders that draw patches. These macros choose a variant:
 *
 * - PER_PIXEL lights each pixel, and not each vertex. TEXTURED, FLAT and OCCLUSION imply it.
 * - TEXTURED samples the patch's colours, NORMAL_MAP its normal offsets, and CUT_OUT its alpha.
 * - OCCLUSION measures ambient occlusion at each pixel, for triangles too long to hold it.
 * - SHADOWS, SECTION, FLAT and UNLIT follow the view.
 */

/** The inputs of a vertex shader, at the locations that patch_buffers.js fills. */
export const VERTEX_INPUTS = `
layout(location = 0) in ivec3 position;
layout(location = 1) in vec3 own_colour;
layout(location = 2) in vec2 packed_normal;
layout(location = 3) in vec2 occlusion;
layout(location = 4) in vec2 own_uv;
layout(location = 5) in vec4 own_chart;
uniform ivec3 focus;  // Subtracted in integers, which keeps all the grid's detail near the screen.
uniform mat4 to_display;

vec4 placed() { return to_display * vec4(position - focus, 1.0); }
`;

/** @param {"in" | "out"} direction */
const varyings = (direction) => `
centroid ${direction} vec3 colour;
#if defined(PER_PIXEL) || defined(SECTION)
${direction} vec3 place;
#endif
#ifdef PER_PIXEL
centroid ${direction} vec3 normal;
centroid ${direction} vec2 side;
#endif
#ifdef TEXTURED
${direction} vec2 uv;
${direction} vec4 chart;
#endif
uniform mat3 normal_matrix;
`;

export const VERTEX = `${VERTEX_INPUTS}${varyings("out")}
uniform mat4 camera;

void main() {
  vec4 point = placed();
  vec3 front = normal_matrix * unpack_normal(packed_normal);
  vec2 lit = lit_side(point.xyz, normalised(front), occlusion);
  vec3 facing = lit.x * front;
  gl_Position = camera * point;
#if defined(PER_PIXEL) || defined(SECTION)
  place = point.xyz;
#endif
#ifdef PER_PIXEL
  colour = own_colour;
  normal = facing;
  side = lit;
#else
  colour = light_colour(own_colour, normalised(facing), key_visibility(point.xyz, facing), lit.y);
#endif
#ifdef TEXTURED
  uv = own_uv;
  chart = own_chart;
#endif
}
`;

export const FRAGMENT = `${varyings("in")}
uniform vec4 kept_side;
out vec4 result;

#ifdef TEXTURED
uniform sampler2D texels, normal_offsets, alphas;

// Averages bilinear taps that are spread over the pixel's footprint, and kept inside the chart.
vec3 filtered(sampler2D image, vec2 major, vec2 minor) {
  float taps = clamp(ceil(length(major)), 4.0, 16.0);
  vec2 size = vec2(textureSize(image, 0));
  vec3 total = vec3(0.0);
  for (float tap = 0.0; tap < taps; tap++) {
    vec2 offset = major * ((tap + 0.5) / taps - 0.5) + minor * (fract(0.573 + 0.618 * tap) - 0.5);
    total += textureLod(image, clamp(uv + offset, chart.xy + 0.5, chart.zw + 0.5) / size, 0.0).rgb;
  }
  return total / taps;
}
#endif

void main() {
  result = vec4(colour, 1.0);
#ifdef PER_PIXEL
  vec3 surface = normal;
  float blocked = side.y;
#ifdef FLAT
  surface = length(normal) * normalize(cross(dFdx(place), dFdy(place)));
#endif
  vec3 mapped = surface;
#ifdef TEXTURED
  vec2 across = dFdx(uv), up = dFdy(uv);
  bool is_wide = dot(across, across) > dot(up, up);
  vec2 major = is_wide ? across : up, minor = is_wide ? up : across;
  result.rgb *= filtered(texels, major, minor);
#endif
#ifdef CUT_OUT
  if (filtered(alphas, major, minor).x < 0.5) discard;
#endif
#ifdef NORMAL_MAP
  mapped += side.x * (normal_matrix * (filtered(normal_offsets, major, minor) * 255.0 - 128.0) / 127.0);
#endif
#ifdef OCCLUSION
  blocked = occlusion_at(place, surface).x;
#endif
  result.rgb = light_colour(result.rgb, normalised(mapped), key_visibility(place, surface), blocked);
#endif
#ifdef SECTION
  if (dot(kept_side, vec4(place, 1.0)) < 0.0) discard;
#endif
}
`;
