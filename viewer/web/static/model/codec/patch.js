/** Decoding one patch. */

import { readConnectivity } from "./connectivity.js";
import { COLUMNS, readColours, readMapping, readNormals, readPositions } from "./prediction.js";
import { RangeDecoder } from "./range_decoder.js";

/**
 * @typedef {object} EncodedPatch
 * @property {Uint8Array} bytes
 * @property {number} vertices
 * @property {number} triangles
 * @property {boolean} textured
 * @property {number[]} quanta Of positions, normals and colours.
 */

/**
 * @typedef {object} Geometry
 * @property {Int32Array} vertices
 * @property {Uint16Array | Uint32Array} triangles
 * @property {Int32Array} [mapping] For a textured leaf, five numbers for each vertex: its chart, its
 *   u and v in sixteenths of a texel, its colour factor, and 0.
 */

/**
 * @param {EncodedPatch} patch
 * @returns {Geometry}
 */
export function decodePatch(patch) {
  const [positionStep, normalStep, colourStep] = patch.quanta;
  const stream = new RangeDecoder(patch.bytes);
  const mesh = readConnectivity(stream, patch.vertices, patch.triangles);
  const vertices = new Int32Array(COLUMNS * patch.vertices);
  const mapping = patch.textured ? new Int32Array(vertices.length) : undefined;
  readPositions(stream, mesh, vertices);
  readNormals(stream, mesh, vertices, normalStep);
  readColours(stream, mesh, vertices, colourStep);
  if (mapping) {
    readMapping(stream, mesh, mapping, vertices);
    readColours(stream, mesh, mapping, 1);
  }
  for (let at = 0; at < vertices.length; at += COLUMNS) {
    for (let k = 0; k < 3; k++) vertices[at + k] *= positionStep;
  }
  return { vertices, triangles: mesh.corners, mapping };
}
