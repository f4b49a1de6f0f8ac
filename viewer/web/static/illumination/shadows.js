/**
 * The key light's cascaded shadow map, laid out as in `display.illumination.shadow_planning`.
 *
 * The cascades serve concentric spheres round the middle of the screen, and are the layers of one
 * depth texture. Their grids move with the model's centre, so shadows do not crawl. A texel shades
 * a point only if it stands clear of the point's tangent plane, which needs no bias.
 */

import { createTexture, Program, UNITS } from "../render/gl.js";
import { directionOf } from "../render/lighting.js";
import { VERTEX_INPUTS } from "../render/shaders.js";
import { pointAnchor, region } from "../view/display.js";
import { gridToModel } from "../view/fitting.js";
import {
  axesAlong,
  boundsOf,
  clamp,
  middleOf,
  multiply,
  scaleOf,
  scaling,
  transform,
  translation,
  vector,
} from "../view/matrix.js";

/** @import { Manifest, Patch, Resolution } from "../model/types.js" */
/** @import { Uniforms } from "../render/gl.js" */
/** @import { Renderer } from "../render/renderer.js" */
/** @import { Display } from "../view/display.js" */
/** @import { Matrix } from "../view/matrix.js" */
/** @import { View } from "../view/view.js" */

/**
 * @typedef {object} ShadowPlan
 * @property {number} side Of each cascade, in texels.
 * @property {number} radius Of the sphere that the first cascade serves, in millimetres.
 * @property {Matrix[]} cascades From display space to each one's column, row and height in texels.
 * @property {Matrix} toDisplay From the grid.
 * @property {Resolution} resolution For selecting the patches that cast.
 */

const [CASCADE_RATIO, MAX_CASCADES, CASCADE_BLEND] = [3, 5, 0.15];
const [MIN_TEXELS, MAX_TEXELS, TEXELS_STEP, TEXEL_PIXELS] = [1024, 2048, 256, 1.2];
// These are in texels. A greater height than the last is stored as that.
const [PENUMBRA_RADIUS, BORDER, CASTER_EDGE, MAX_HEIGHT] = [6, 8, 3, 16384];

const PENUMBRA_TAPS = Array.from({ length: 20 }, (_, tap) => {
  const [radius, angle] = [PENUMBRA_RADIUS * ((tap + 0.5) / 20) ** 0.6, tap * 2.399963];
  return `vec2(${radius * Math.cos(angle)}, ${radius * Math.sin(angle)})`;
});

/** Defines `shadow_at`, which returns the fraction of the key light that a point does not get. */
export const SHADOWS = `
const vec2 PENUMBRA_TAPS[20] = vec2[20](${PENUMBRA_TAPS.join(", ")});
const float PENUMBRA_RADIUS = ${PENUMBRA_RADIUS}.0, MAX_HEIGHT = ${MAX_HEIGHT}.0;
uniform sampler2DArray shadow_depths;
uniform mat4 to_cascades[${MAX_CASCADES}];
uniform float shadow_radius, shadow_side;
uniform int cascades, penumbra_taps;

vec4 spline_weights(float t) {
  vec2 both = vec2(t, 1.0 - t), outer = both * both * both / 6.0;
  return vec4(outer.y, 2.0 / 3.0 - both * both * (1.0 - 0.5 * both), outer.x);
}

// Returns a texel's height above the tangent plane at a place, and its distance towards the light.
vec2 caster_at(vec2 texel, int cascade, vec3 place, vec3 normal) {
  float depth = texelFetch(shadow_depths, ivec3(texel, cascade), 0).x;
  float ahead = (1.0 - 2.0 * depth) * MAX_HEIGHT - place.z;
  return vec2(min(dot(normal, vec3(texel - place.xy, ahead)), ahead), ahead);
}

float cascade_shadow(int cascade, vec3 place, vec3 normal) {
  float margin = PENUMBRA_RADIUS + 1.0, sharp = 0.0, blocked = 0.0, far = 0.0;
  if (place.xy != clamp(place.xy, margin, shadow_side - margin) || place.z < -MAX_HEIGHT) return 0.0;
  vec4 across = spline_weights(fract(place.x)), up = spline_weights(fract(place.y));
  for (int j = 0; j < 4; j++) for (int i = 0; i < 4; i++) {
    float height = caster_at(floor(place.xy) + vec2(i - 1, j - 1), cascade, place, normal).x;
    sharp += across[i] * up[j] * ramp(height, 0.35, 0.85);
  }
  for (int tap = 0; tap < penumbra_taps; tap++) {
    vec2 caster = caster_at(round(place.xy + PENUMBRA_TAPS[tap]), cascade, place, normal);
    if (caster.x > PENUMBRA_RADIUS / 2.0) { blocked += 1.0; far += caster.y; }
  }
  return mix(sharp, blocked / 20.0, saturated(far / (blocked * 220.0 + 1e-20)));
}

float shadow_at(vec3 point, vec3 normal) {
  normal = normalised(mat3(to_cascades[0]) * normal);
  float reach = length(point) / shadow_radius, shadow = 0.0, remaining = 1.0;
  for (int cascade = 0; cascade < cascades && remaining > 0.0; cascade++) {
    float fade = cascade + 1 < cascades ? ramp(reach, ${1 - CASCADE_BLEND}, 1.0) : 0.0;
    float weight = remaining * (1.0 - fade);
    vec3 place = (to_cascades[cascade] * vec4(point, 1.0)).xyz;
    if (weight > 0.0) shadow += weight * cascade_shadow(cascade, place, normal);
    remaining -= weight;
    reach /= ${CASCADE_RATIO}.0;
  }
  return shadow;
}
`;

const CASTER_VERTEX = `${VERTEX_INPUTS}
uniform mat4 to_cascade;
uniform vec4 kept_side;
uniform float side;
out float height, kept;

void main() {
  vec4 point = placed(), place = to_cascade * point;
  height = place.z;
  kept = dot(kept_side, point);
  gl_Position = vec4((place.xy + 0.5) * 2.0 / side - 1.0, 0.0, 1.0);
}
`;

// Writing the depth clamps it, so that a caster is not clipped however far away it is.
const CASTER_FRAGMENT = `
in float height, kept;

void main() {
  if (kept < 0.0) discard;
  gl_FragDepth = clamp(0.5 - 0.5 * height / ${MAX_HEIGHT}.0, 0.0, 1.0);
}
`;

/**
 * Plans the shadows that fall on a cut.
 * @param {Manifest} manifest
 * @param {View} view
 * @param {Display} display
 * @param {Patch[]} patches
 * @returns {ShadowPlan}
 */
export function planShadows(manifest, { pose, light }, display, patches) {
  const radius = 0.6 * Math.hypot(display.width, display.height);
  const wanted = clamp((2 * radius) / (TEXEL_PIXELS * display.pixel), MIN_TEXELS, MAX_TEXELS);
  const texels = Math.floor(wanted / TEXELS_STEP) * TEXELS_STEP;
  const [texel, side] = [(2 * radius) / texels, texels + 2 * BORDER + 2];
  const toLight = multiply(scaling(1 / texel), axesAlong(directionOf(light)));

  const toDisplay = multiply(pose, gridToModel(manifest));
  const spheres = spheresOf(patches, multiply(toLight, toDisplay));
  const reach = spheres.reduce(
    (most, own) => Math.max(most, Math.hypot(...own.centre) + own.radius),
    0,
  );
  const radii = Math.max((2 * reach) / texels / (1 - CASCADE_BLEND), 1);
  const count = Math.min(Math.ceil(Math.log(radii) / Math.log(CASCADE_RATIO)) + 1, MAX_CASCADES);
  const anchor = transform(multiply(toLight, pose), middleOf(manifest.bulk));
  const cascades = Array.from({ length: count }, (_, cascade) => {
    const scale = CASCADE_RATIO ** -cascade;
    const shift = vector((k) =>
      k < 2 ? Math.floor(anchor[k] * scale) - anchor[k] * scale + side / 2 : 0,
    );
    return multiply(translation(shift), scaling(scale), toLight);
  });

  // Whatever is between the receivers and the light may cast, however far outside the picture.
  const limit = (side / 2) * CASCADE_RATIO ** (count - 1);
  const [low, high] = boundsOf(
    spheres.flatMap(({ centre, radius }) =>
      [-1, 1].map((sign) => vector((k) => centre[k] + sign * (radius + BORDER))),
    ),
  );
  /** @type {(axis: number, sign: number, end: number) => number[]} */
  const plane = (axis, sign, end) => [...vector((k) => sign * toLight[4 * axis + k]), -sign * end];
  const prism = [0, 1].flatMap((k) => [
    plane(k, 1, Math.max(low[k], -limit)),
    plane(k, -1, Math.min(high[k], limit)),
  ]);
  const edge = CASTER_EDGE * texel;
  const resolution = {
    zones: [{ anchor: pointAnchor(0), voxelAtAnchor: 0, growth: edge / radius, finest: edge }],
    volume: [region([...prism, plane(2, 1, low[2])])],
  };
  return { side, radius, cascades, toDisplay, resolution };
}

/** @type {(patches: Patch[], m: Matrix) => {centre: import("../view/matrix.js").Vector, radius: number}[]} */
function spheresOf(patches, m) {
  const stretch = scaleOf(m);
  return patches.map(({ sphere }) => ({
    centre: transform(m, sphere),
    radius: sphere[3] * stretch,
  }));
}

/** The shadow map on the GPU. */
export class ShadowMap {
  /** @type {WebGLTexture | null} */
  #texture = null;
  #side = 0;
  #layers = 0;
  #renderer;
  #program;
  #framebuffer;

  /** @param {Renderer} renderer */
  constructor(renderer) {
    this.#renderer = renderer;
    this.#program = new Program(renderer.gl, CASTER_VERTEX, CASTER_FRAGMENT);
    this.#framebuffer = renderer.gl.createFramebuffer();
  }

  /**
   * Draws the map, and returns the uniforms of `SHADOWS`.
   * @param {ShadowPlan} plan
   * @param {Patch[]} casters
   * @param {Uniforms} placing The uniforms that place vertices in display space.
   * @param {boolean} isDraft Whether to leave out the penumbra.
   * @returns {Uniforms}
   */
  draw({ side, radius, cascades, toDisplay }, casters, placing, isDraft) {
    const { gl } = this.#renderer;
    this.#reserve(side, cascades.length);
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.#framebuffer);
    gl.viewport(0, 0, side, side);
    gl.enable(gl.DEPTH_TEST);
    for (const [layer, cascade] of cascades.entries()) {
      gl.framebufferTextureLayer(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, this.#texture, 0, layer);
      gl.clear(gl.DEPTH_BUFFER_BIT);
      this.#program.use({ ...placing, side, to_cascade: cascade });
      for (const [k, { centre, radius }] of spheresOf(
        casters,
        multiply(cascade, toDisplay),
      ).entries()) {
        const outside = Math.max(-centre[0], -centre[1], centre[0] - side, centre[1] - side);
        if (outside < radius) this.#renderer.buffersOf(casters[k]).draw();
      }
    }
    return {
      to_cascades: cascades.flat(),
      cascades: cascades.length,
      shadow_radius: radius,
      shadow_side: side,
      penumbra_taps: isDraft ? 0 : PENUMBRA_TAPS.length,
    };
  }

  /** @type {(side: number, layers: number) => void} */
  #reserve(side, layers) {
    const { gl } = this.#renderer;
    if (side === this.#side && layers <= this.#layers) return;
    [this.#side, this.#layers] = [side, layers];
    gl.deleteTexture(this.#texture);
    this.#texture = createTexture(gl, UNITS.shadow_depths, gl.TEXTURE_2D_ARRAY, gl.NEAREST);
    gl.texStorage3D(gl.TEXTURE_2D_ARRAY, 1, gl.DEPTH_COMPONENT32F, side, side, layers);
  }
}
