/** Decoding a patch's triangles. viewer/web/encoding/connectivity.py explains the method. */

import { bitLength } from "./range_decoder.js";

/** @import { RangeDecoder } from "./range_decoder.js" */

/**
 * @typedef {object} Traversal
 * @property {Uint16Array | Uint32Array} corners Three for each triangle.
 * @property {Int32Array} parents For each vertex, the start, the end and the opposite vertex of the
 *   gate that led to it.
 * @property {Uint8Array} onBorder
 */

const [NEW, PREVIOUS, NOTHING, NEXT, EARLIER] = [0, 1, 2, 3, 4];
const MAX_FAN = 6;

/** @param {number} corner */
const after = (corner) => (corner % 3 === 2 ? corner - 2 : corner + 1);

/**
 * @param {RangeDecoder} stream
 * @param {number} vertices
 * @param {number} triangles
 * @returns {Traversal}
 */
export function readConnectivity(stream, vertices, triangles) {
  const size = 3 * triangles;
  const corners = vertices < 65536 ? new Uint16Array(size) : new Uint32Array(size);
  const [previous, next, outgoing, fans, parents] = [
    size,
    size,
    vertices,
    vertices,
    3 * vertices,
  ].map((length) => new Int32Array(length));
  const isOpen = new Uint8Array(size);
  const onBorder = new Uint8Array(vertices);
  let [count, edge, gate, oldest] = [0, 0, 0, 0];

  /** @type {(first: number, second: number) => void} */
  const link = (first, second) => {
    next[first] = second;
    previous[second] = first;
    outgoing[corners[second]] = second;
  };

  /** @type {(first: number, second: number) => void} */
  const zip = (first, second) => {
    if (isOpen[first] && isOpen[second] && corners[first] === corners[after(second)]) {
      isOpen[first] = isOpen[second] = 0;
      link(previous[first], next[second]);
    }
  };

  /** @type {(a: number, b: number, c: number) => number} */
  const addVertex = (a, b, c) => {
    parents[3 * count] = a;
    parents[3 * count + 1] = b;
    parents[3 * count + 2] = c;
    return count++;
  };

  /** @param {number} half */
  const leave = (half) => {
    onBorder[corners[half]] = onBorder[corners[after(half)]] = 1;
  };

  const startRegion = () => {
    for (let half = edge; half < edge + 3; half++) {
      const last = count - 1;
      corners[half] = stream.bits(1) ? stream.bits(bitLength(count)) : addVertex(last, last, last);
      isOpen[half] = 1;
    }
    for (let half = edge; half < edge + 3; half++) link(half, after(half));
  };

  /** @param {number} operation */
  const crossGate = (operation) => {
    const a = corners[gate];
    const b = corners[after(gate)];
    const before = previous[gate];
    const behind = next[gate];
    const left = edge + 1;
    const right = edge + 2;
    corners[edge] = b;
    corners[left] = a;
    if (operation === NEW) corners[right] = addVertex(a, b, corners[after(after(gate))]);
    else if (operation === PREVIOUS) corners[right] = corners[before];
    else if (operation === NEXT) corners[right] = corners[after(behind)];
    else corners[right] = stream.bits(bitLength(count));

    const touched = outgoing[corners[right]];
    isOpen[left] = isOpen[right] = 1;
    link(before, left);
    link(right, behind);
    if (operation === EARLIER) link(previous[touched], right);
    link(left, operation === EARLIER ? touched : right);
    zip(before, left);
    zip(right, behind);
    gate = isOpen[left] ? left : right;
  };

  while (edge < size) {
    if (!isOpen[gate]) {
      while (oldest < edge && !isOpen[oldest]) oldest++;
      gate = oldest;
    }
    if (gate === edge) startRegion();
    else {
      const fan = Math.min(fans[corners[gate]], MAX_FAN);
      const operation = stream.operation(isOpen[previous[gate]] ? fan : 0);
      isOpen[gate] = 0;
      if (operation === NOTHING) {
        leave(gate);
        continue;
      }
      crossGate(operation);
    }
    for (let k = 0; k < 3; k++) fans[corners[edge++]]++;
  }
  for (let half = oldest; half < size; half++) if (isOpen[half]) leave(half);
  if (count !== vertices) throw new Error("its codes make no mesh");
  return { corners, parents, onBorder };
}
