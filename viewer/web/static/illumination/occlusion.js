/**
 * Ambient occlusion on the GPU. Transform feedback measures it once for each vertex of a patch.
 *
 * A direction is blocked if its map's outermost point stands clear of the vertex's tangent plane.
 * That depends on the position and the normal alone, so patches agree along their boundaries.
 */

import { createTexture, Program, UNITS } from "../render/gl.js";
import { GLSL_HELPERS } from "../render/lighting.js";
import { VERTEX_INPUTS } from "../render/shaders.js";
import { invert, multiply, scaling, times, translation, vector } from "../view/matrix.js";
import { AXES, ROW_TEXELS, STEPS_PER_TEXEL } from "./occlusion_maps.js";

/** @import { PatchBuffers } from "../render/patch_buffers.js" */
/** @import { Matrix } from "../view/matrix.js" */
/** @import { OcclusionMaps } from "./occlusion_maps.js" */

const NUMBERS_PER_MAP = 16;

/** Defines `occlusion_at`, which returns how much of a point's front and of its back is blocked. */
export const OCCLUSION = `
// A map's three rows, then the index of its first texel, its width and its height.
struct AxisMap { vec4 across, up, along, extent; };
layout(std140) uniform AxisMaps { AxisMap maps[${2 * AXES}]; };
uniform isampler2D occlusion_depths;
uniform mat4 to_region;  // To the unit sphere round the region that has the finest maps.
uniform bool has_detail;

vec2 blocked_fractions(int first, vec4 point, vec3 normal) {
  vec3 sums = vec3(0.0);
  float per_length = 1.0 / length(maps[first].along.xyz);
  for (int axis = first; axis < first + ${AXES}; axis++) {
    AxisMap map = maps[axis];
    vec3 place = vec3(dot(map.across, point), dot(map.up, point), dot(map.along, point));
    vec3 facing = per_length * (normal * mat3(map.across.xyz, map.up.xyz, map.along.xyz));
    vec2 texel = clamp(floor(place.xy + 0.5), vec2(0.0), map.extent.yz - 1.0);
    int at = int(map.extent.x) + int(texel.y * map.extent.y + texel.x);
    ivec2 steps = texelFetch(occlusion_depths, ivec2(at % ${ROW_TEXELS}, at / ${ROW_TEXELS}), 0).xy;
    vec2 heights = dot(facing.xy, texel - place.xy) + facing.z * (vec2(steps) / ${STEPS_PER_TEXEL}.0 - place.z);
    heights = (facing.z > 0.0 ? heights : heights.yx) * vec2(1.0, -1.0);
    sums += abs(facing.z) * vec3(ramp(heights.x, 0.2, 0.7), ramp(heights.y, 0.2, 0.7), 1.0);
  }
  return sums.xy / sums.z;
}

vec2 occlusion_at(vec3 place, vec3 normal) {
  vec4 point = to_region * vec4(place, 1.0);
  normal = normalize(mat3(to_region) * normal);
  float coarse = has_detail ? ramp(length(point.xyz), 0.7, 0.95) : 1.0;
  vec2 blocked = vec2(0.0);
  for (int set = coarse > 0.0 ? 0 : 1; set < (coarse < 1.0 ? 2 : 1); set++) {
    blocked += (set == 0 ? coarse : 1.0 - coarse) * blocked_fractions(set * ${AXES}, point, normal);
  }
  return blocked;
}
`;

const MEASURING_VERTEX = `${GLSL_HELPERS}${OCCLUSION}${VERTEX_INPUTS}
flat out uint both_sides;

void main() {
  both_sides = packUnorm2x16(occlusion_at(vec3(position - focus), unpack_normal(packed_normal)));
  gl_Position = vec4(0.0);
  gl_PointSize = 1.0;
}
`;

export class OcclusionTexture {
  /** @type {OcclusionMaps | null} What is on the GPU. */
  maps = null;
  #gl;
  #program;

  /** @param {WebGL2RenderingContext} gl */
  constructor(gl) {
    this.#gl = gl;
    this.#program = new Program(gl, MEASURING_VERTEX, "void main() {}", ["both_sides"]);
    createTexture(gl, UNITS.occlusion_depths, gl.TEXTURE_2D, gl.NEAREST);
    gl.bindBufferBase(gl.UNIFORM_BUFFER, 0, gl.createBuffer());
  }

  /** @param {OcclusionMaps} maps */
  upload(maps) {
    const gl = this.#gl;
    const table = new Float32Array(2 * AXES * NUMBERS_PER_MAP);
    for (const [k, { toMap, first, width, height }] of maps.maps.entries()) {
      const rows = multiply(toMap, scaling(maps.radius)).slice(0, 12);
      table.set([...rows, first, width, height], k * NUMBERS_PER_MAP);
    }
    gl.bufferData(gl.UNIFORM_BUFFER, table, gl.STATIC_DRAW);
    const rows = maps.depths.length / 2 / ROW_TEXELS;
    gl.activeTexture(gl.TEXTURE0 + UNITS.occlusion_depths);
    gl.texImage2D(
      gl.TEXTURE_2D,
      0,
      gl.RG16I,
      ROW_TEXELS,
      rows,
      0,
      gl.RG_INTEGER,
      gl.SHORT,
      maps.depths,
    );
    const focus = vector((k) => Math.round(maps.centre[k]));
    this.#program.use({ focus, ...occlusionUniforms(maps, translation(times(focus, -1))) });
    this.maps = maps;
  }

  /**
   * Gives a patch's vertices their occlusion, as a further attribute.
   * @param {PatchBuffers} buffers
   */
  measure(buffers) {
    const gl = this.#gl;
    this.#program.use({});
    gl.bindVertexArray(buffers.vertexArray);
    const target = buffers.upload(
      gl.TRANSFORM_FEEDBACK_BUFFER,
      new Uint32Array(buffers.vertexCount),
    );
    gl.bindBufferBase(gl.TRANSFORM_FEEDBACK_BUFFER, 0, target);
    gl.enable(gl.RASTERIZER_DISCARD);
    gl.beginTransformFeedback(gl.POINTS);
    gl.drawArrays(gl.POINTS, 0, buffers.vertexCount);
    gl.endTransformFeedback();
    gl.disable(gl.RASTERIZER_DISCARD);
    gl.bindBufferBase(gl.TRANSFORM_FEEDBACK_BUFFER, 0, null);
    gl.bindBuffer(gl.ARRAY_BUFFER, target);
    gl.vertexAttribPointer(3, 2, gl.UNSIGNED_SHORT, true, 0, 0);
    gl.enableVertexAttribArray(3);
    buffers.hasOcclusion = true;
  }
}

/**
 * Returns the uniforms of `OCCLUSION`.
 * @param {OcclusionMaps} maps
 * @param {Matrix} fromGrid To the coordinates in which `occlusion_at` is given its points.
 */
export function occlusionUniforms({ maps, centre, radius }, fromGrid) {
  const toRegion = scaling(1 / radius, times(centre, -1 / radius));
  return { to_region: multiply(toRegion, invert(fromGrid)), has_detail: maps.length > AXES };
}
