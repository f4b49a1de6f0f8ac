/**
 * Decoding the attributes of a patch's vertices, by repeating the predictions of
 * viewer/web/encoding/prediction.py. The arithmetic must keep its order, to round as it does there.
 *
 * Each function fills some columns of an array that has a row of five numbers for each vertex.
 */

/** @import { Traversal } from "./connectivity.js" */
/** @import { RangeDecoder } from "./range_decoder.js" */

export const COLUMNS = 5;
export const [COLOUR, NORMAL] = [3, 4];

const [SEED, TANGENT, HEIGHT, INNER_NORMAL, BORDER_NORMAL] = [0, 1, 2, 3, 4];
const [GREEN, CHROMA, CHART, SEED_UV, UV] = [5, 6, 7, 8, 9];
const MAX_WEIGHT = 8;

const { abs, floor } = Math;

/** A triangle's two sides from one corner, their cross product, and a spare vector. */
const [u, v, normal, w] = [0, 0, 0, 0].map(() => new Float64Array(3));

/**
 * Sets `u`, `v` and `normal` for the sides from c to a and to b, which are offsets of rows.
 * @type {(points: Int32Array, a: number, b: number, c: number) => void}
 */
const span = (points, a, b, c) => {
  for (let k = 0; k < 3; k++) {
    u[k] = points[a + k] - points[c + k];
    v[k] = points[b + k] - points[c + k];
  }
  normal[0] = u[1] * v[2] - u[2] * v[1];
  normal[1] = u[2] * v[0] - u[0] * v[2];
  normal[2] = u[0] * v[1] - u[1] * v[0];
};

/** @type {(a: Float64Array, b: Float64Array) => number} */
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @param {Float64Array} a */
const size = (a) => abs(a[0]) + abs(a[1]) + abs(a[2]);

/** @param {number} value */
const nearest = (value) => floor(value + 0.5);

/**
 * Calls `read` with the offsets of the rows of each vertex after the first, and of its parents.
 * @param {Traversal} mesh
 * @param {(at: number, a: number, b: number, c: number) => void} read
 */
function forEachVertex({ parents }, read) {
  for (let k = 3, at = COLUMNS; k < parents.length; k += 3, at += COLUMNS) {
    read(at, parents[k] * COLUMNS, parents[k + 1] * COLUMNS, parents[k + 2] * COLUMNS);
  }
}

/**
 * Fills the first three columns with positions, in quanta.
 * @param {RangeDecoder} stream
 * @param {Traversal} mesh
 * @param {Int32Array} points
 */
export function readPositions(stream, mesh, points) {
  const reach = (9 + stream.bits(3)) / 16;
  for (let k = 0; k < 3; k++) points[k] = stream.whole();
  forEachVertex(mesh, (at, a, b, c) => {
    if (a === b) {
      for (let k = 0; k < 3; k++) points[at + k] = points[c + k] + stream.residual(SEED);
      return;
    }
    span(points, a, b, c);
    const scale = (size(u) + size(v) + 8) / 32;
    let k = abs(normal[0]) >= abs(normal[1]) ? 0 : 1;
    if (abs(normal[k]) < abs(normal[2])) k = 2;
    const i = (k + 1) % 3;
    const j = (k + 2) % 3;
    const alongI = (nearest((u[i] + v[i]) * reach) + stream.residual(TANGENT, scale)) | 0;
    const alongJ = (nearest((u[j] + v[j]) * reach) + stream.residual(TANGENT, scale)) | 0;
    const depth = normal[k] && (normal[i] * alongI + normal[j] * alongJ) / normal[k];
    points[at + i] = points[c + i] + alongI;
    points[at + j] = points[c + j] + alongJ;
    points[at + k] = points[c + k] + stream.residual(HEIGHT, scale) - nearest(depth);
  });
}

/**
 * Fills the NORMAL column of rows that have their positions.
 * @param {RangeDecoder} stream
 * @param {Traversal} mesh
 * @param {Int32Array} rows
 * @param {number} step
 */
export function readNormals(stream, { corners, onBorder }, rows, step) {
  const sums = new Float64Array(3 * onBorder.length);
  for (let at = 0; at < corners.length; at += 3) {
    span(rows, corners[at + 1] * COLUMNS, corners[at + 2] * COLUMNS, corners[at] * COLUMNS);
    for (let corner = at; corner < at + 3; corner++) {
      for (let k = 0; k < 3; k++) sums[3 * corners[corner] + k] += normal[k];
    }
  }
  for (let vertex = 0; vertex < onBorder.length; vertex++) {
    for (let k = 0; k < 3; k++) w[k] = sums[3 * vertex + k];
    const shrink = 1 / (size(w) + 1e-300);
    for (let k = 0; k < 2; k++) {
      const folded = (w[k] < 0 ? -1 : 1) * (1 - abs(w[1 - k] * shrink));
      let value = floor((w[2] < 0 ? folded : w[k] * shrink) * 127 + 127.5) - 127;
      if (onBorder[vertex]) value = step * nearest(value / step);
      value += step * stream.residual(onBorder[vertex] ? BORDER_NORMAL : INNER_NORMAL);
      rows[vertex * COLUMNS + NORMAL] |= Math.min(Math.max(value + 127, 0), 254) << (8 * k);
    }
  }
}

/**
 * Fills the COLOUR column.
 * @param {RangeDecoder} stream
 * @param {Traversal} mesh
 * @param {Int32Array} rows
 * @param {number} step
 */
export function readColours(stream, mesh, rows, step) {
  const first = 4 * COLOUR;
  const bytes = new Uint8ClampedArray(rows.buffer, first);
  for (let k = 0; k < 3; k++) bytes[k] = stream.bits(8);
  const varies = stream.bits(1);
  forEachVertex(mesh, (at, a, b) => {
    const green = varies && stream.residual(GREEN);
    for (let k = 0; k < 3; k++) {
      const miss = varies && k !== 1 ? green + stream.residual(CHROMA) : green;
      bytes[4 * at + k] = ((bytes[4 * a + k] + bytes[4 * b + k]) >> 1) + miss;
    }
  });
  for (let at = 0; at < bytes.length; at += 4 * COLUMNS) {
    for (let k = 0; k < 3; k++) bytes[at + k] *= step;
  }
}

/**
 * Fills the first three columns of `mapping` with each vertex's chart, u and v.
 * @param {RangeDecoder} stream
 * @param {Traversal} mesh
 * @param {Int32Array} mapping
 * @param {Int32Array} points
 */
export function readMapping(stream, mesh, mapping, points) {
  for (let k = 0; k < 3; k++) mapping[k] = stream.whole();
  forEachVertex(mesh, (at, a, b, c) => {
    mapping[at] = mapping[a] + (a === b ? stream.residual(CHART) : 0);
    span(points, a, b, c);
    for (let k = 0; k < 3; k++) w[k] = points[at + k] - points[c + k];
    const determinant = dot(u, u) * dot(v, v) - dot(u, v) * dot(u, v);
    let s = (dot(w, u) * dot(v, v) - dot(w, v) * dot(u, v)) / determinant;
    let t = (dot(w, v) * dot(u, u) - dot(w, u) * dot(u, v)) / determinant;
    if (!(abs(s) + abs(t) < MAX_WEIGHT)) s = t = 1;
    for (let k = 1; k < 3; k++) {
      const offset = s * (mapping[a + k] - mapping[c + k]) + t * (mapping[b + k] - mapping[c + k]);
      mapping[at + k] = mapping[c + k] + nearest(offset) + stream.residual(a === b ? SEED_UV : UV);
    }
  });
}
