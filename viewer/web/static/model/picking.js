/** Finding where a ray meets the full-resolution surface, downloading only leaves on its way. */

import { NONE, ROOTS } from "./blocks.js";
import { COLUMNS } from "./codec/prediction.js";
import { extentAlong } from "./criterion.js";

/** @import { Node } from "./blocks.js" */
/** @import { Store } from "./store.js" */
/** @import { Hit, Patch, Vector } from "./types.js" */

/** @typedef {{origin: Vector, direction: Vector, near: number, far: number}} Ray On the grid. */

/** How far outside a triangle a ray still hits it, so that none slips between two. */
const SLACK = 1e-9;

/** @type {(a: ArrayLike<number>, b: ArrayLike<number>) => Vector} */
const subtract = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];

/** @type {(a: Vector, b: Vector) => number} */
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @type {(a: Vector, b: Vector) => Vector} */
const cross = (a, b) => [
  a[1] * b[2] - a[2] * b[1],
  a[2] * b[0] - a[0] * b[2],
  a[0] * b[1] - a[1] * b[0],
];

/** @type {(a: Vector, factor: number) => Vector} */
const scale = (a, factor) => [a[0] * factor, a[1] * factor, a[2] * factor];

/** The directions of a 26-DOP's faces, and a zero vector, which excludes nothing. */
const DIRECTIONS = Array.from({ length: 27 }, (_, k) =>
  subtract([Math.floor(k / 9), Math.floor(k / 3) % 3, k % 3], [1, 1, 1]),
);

/**
 * Visits the branches from front to back, until the rest lie behind the nearest hit.
 * @param {Store} store
 * @param {Vector} origin
 * @param {Vector} direction
 * @param {number} near
 * @param {number} far
 * @returns {Promise<Hit | null>}
 */
export async function pick(store, origin, direction, near, far) {
  const { grid, quantum } = store.manifest;
  const start = scale(subtract(origin, grid.origin), 1 / grid.step);
  const ray = { origin: start, direction: scale(direction, 1 / grid.step), near, far };
  /** @type {{node: Node, entry: number}[]} The nearest last. */
  const queue = [];

  /** @param {number[]} numbers */
  async function enqueue(numbers) {
    for (const number of numbers) {
      const node = await store.fetchNode(number);
      // Rounding may have moved a vertex out of the bounds, by less than a quantum.
      const enter = node.diamond === NONE ? enterLeaf : enterBranch;
      queue.push({ node, entry: enter(ray, node, quantum) });
    }
    queue.sort((a, b) => b.entry - a.entry || 0);
  }

  let normal = null;
  await enqueue(ROOTS);
  for (let next = queue.pop(); next && next.entry < ray.far; next = queue.pop()) {
    const { node } = next;
    if (node.diamond !== NONE) await enqueue(node.children);
    else if (node.triangles) {
      const patch = store.cache.get(node.number) ?? (await store.fetchPatches([node]))[0];
      normal = shorten(ray, patch) ?? normal;
    }
  }
  if (!normal) return null;
  const point = subtract(origin, scale(direction, -ray.far));
  return { point, normal: scale(normal, 1 / Math.hypot(...normal)) };
}

/**
 * Returns the t at which a ray enters a branch's sphere, widened by a margin; Infinity if never.
 * @type {(ray: Ray, node: Node, margin: number) => number}
 */
function enterBranch({ origin, direction, near }, { branch }, margin) {
  const offset = subtract(branch, origin);
  const squared = dot(direction, direction);
  const middle = dot(offset, direction) / squared;
  const aside = subtract(offset, scale(direction, middle));
  const half = Math.sqrt(((branch[3] + margin) ** 2 - dot(aside, aside)) / squared);
  return middle + half >= near ? middle - half : Infinity;
}

/**
 * Does the same for a leaf's 26-DOP.
 * @type {(ray: Ray, node: Node, margin: number) => number}
 */
function enterLeaf({ origin, direction, near, far }, node, margin) {
  const offset = subtract(origin, node.sphere);
  let [entry, exit] = [near, far];
  for (const face of DIRECTIONS) {
    const room = extentAlong(node, face) + 2 * margin - dot(offset, face);
    const speed = dot(direction, face);
    if (speed > 0) exit = Math.min(exit, room / speed);
    else if (speed < 0) entry = Math.max(entry, room / speed);
    else if (room < 0) return Infinity;
  }
  return entry <= exit ? entry : Infinity;
}

/**
 * Ends a ray at the first triangle of a patch that it hits (Möller and Trumbore, 1997), and returns
 * that triangle's normal, of any length.
 * @param {Ray} ray
 * @param {Patch} patch
 */
function shorten(ray, { vertices, triangles }) {
  let found = null;
  for (let at = 0; at < triangles.length; at += 3) {
    const [a, b, c] = [0, 1, 2].map((k) => vertices.subarray(triangles[at + k] * COLUMNS));
    const [u, v, offset] = [subtract(b, a), subtract(c, a), subtract(ray.origin, a)];
    const normal = cross(u, v);
    const factor = -1 / dot(ray.direction, normal);
    const moment = cross(offset, ray.direction);
    const [s, t] = [dot(v, moment) * factor, -dot(u, moment) * factor];
    const distance = dot(offset, normal) * factor;
    const isInside = s >= -SLACK && t >= -SLACK && s + t <= 1 + SLACK;
    if (isInside && distance >= ray.near && distance < ray.far) {
      ray.far = distance;
      found = normal;
    }
  }
  return found;
}
