/**
 * Sharpening creases, as in `display.core.flat_shading`. A normal that is averaged over a sharp
 * edge, as of a plinth, would make a flat face look round and shade itself.
 */

import { longestEdgeOf } from "../render/patch_buffers.js";
import { cross, dot, radians, subtract, unit, vector } from "../view/matrix.js";

/** @import { Patch } from "../model/types.js" */
/** @import { Vector } from "../view/matrix.js" */

const MIN_SMOOTH_COSINE = Math.cos(radians(30));

/**
 * Returns the patch with face normals at the corners of long triangles that lie on a crease.
 * @param {Patch} patch
 * @param {number} minEdge In grid steps.
 * @returns {Patch}
 */
export function sharpenCreases(patch, minEdge) {
  const { vertices, triangles, texture } = patch;
  if (texture?.normalOffsets) return patch; // A normal map already makes up for such normals.
  const creased = [];
  for (let first = 0; first < triangles.length; first += 3) {
    if (longestEdgeOf(patch, first) <= minEdge) continue;
    const [a, b, c] = [0, 1, 2].map((k) =>
      vector((axis) => vertices[5 * triangles[first + k] + axis]),
    );
    const face = unit(cross(subtract(b, a), subtract(c, a)));
    for (let corner = first; corner < first + 3 && face.some(Boolean); corner++) {
      const cosine = dot(face, unpackNormal(vertices[5 * triangles[corner] + 4]));
      if (Math.abs(cosine) < MIN_SMOOTH_COSINE) creased.push({ corner, normal: packNormal(face) });
    }
  }
  if (!creased.length) return patch;

  const [count, copied] = [vertices.length / 5, creased.map(({ corner }) => triangles[corner])];
  /** @type {(rows: Int32Array | Float32Array | Uint16Array, width: number) => number[]} */
  const extended = (rows, width) => [
    ...rows,
    ...copied.flatMap((v) => [...rows.subarray(width * v, width * (v + 1))]),
  ];
  const sharp = {
    ...patch,
    vertices: Int32Array.from(extended(vertices, 5)),
    triangles: Uint32Array.from(triangles),
    texture: texture && {
      ...texture,
      uvs: Float32Array.from(extended(texture.uvs, 2)),
      charts: Uint16Array.from(extended(texture.charts, 4)),
    },
  };
  for (const [k, { corner, normal }] of creased.entries()) {
    sharp.triangles[corner] = count + k;
    sharp.vertices[5 * (count + k) + 4] = normal;
  }
  return sharp;
}

/** @type {(u: number, v: number, z: number) => number[]} Folds the octahedron's lower half out. */
const fold = (u, v, z) =>
  z >= 0 ? [u, v] : [(1 - Math.abs(v)) * (u < 0 ? -1 : 1), (1 - Math.abs(u)) * (v < 0 ? -1 : 1)];

/** @param {Vector} normal */
function packNormal([x, y, z]) {
  const size = Math.abs(x) + Math.abs(y) + Math.abs(z);
  const [u, v] = fold(x / size, y / size, z).map((value) => Math.round(127 * value + 127));
  return u | (v << 8);
}

/** @param {number} packed */
function unpackNormal(packed) {
  const [u, v] = [packed & 255, (packed >> 8) & 255].map((byte) => byte / 127 - 1);
  const z = 1 - Math.abs(u) - Math.abs(v);
  const [x, y] = fold(u, v, z);
  return unit([x, y, z]);
}
