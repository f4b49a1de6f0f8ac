/**
 * Depth maps of a coarse cut along evenly spread axes, as in `display.illumination.occlusion_maps`.
 *
 * Each axis has the greatest and the least depth, and so tests two opposite directions. If nearly
 * all the vertices are in a small region, as with a statue on a wide floor, that gets a second set.
 */

import { DepthMap } from "../render/depth_map.js";
import { longestEdgeOf } from "../render/patch_buffers.js";
import { positionsOf } from "../view/fitting.js";
import {
  add,
  axesAlong,
  boundsOf,
  clamp,
  distance,
  middleOf,
  multiply,
  scaling,
  times,
  transform,
  translation,
  unit,
  vector,
} from "../view/matrix.js";

/** @import { Patch } from "../model/types.js" */
/** @import { Matrix, Vector } from "../view/matrix.js" */

/**
 * @typedef {object} AxisMap
 * @property {Matrix} toMap From the grid, less `OcclusionMaps.centre`, to a column, row and depth.
 * @property {number} first The index of its first texel in `OcclusionMaps.depths`.
 * @property {number} width
 * @property {number} height
 */

/**
 * @typedef {object} OcclusionMaps
 * @property {AxisMap[]} maps `AXES` of the whole model, and perhaps as many of the small region.
 * @property {Int16Array} depths Each texel's greatest and least depth, times `STEPS_PER_TEXEL`.
 * @property {Vector} centre Of the region that has the finest maps, on the grid.
 * @property {number} radius Of that region.
 * @property {number} maxEdge In grid steps. Longer edges cannot show the occlusion by their ends.
 */

export const AXES = 48;
export const STEPS_PER_TEXEL = 16;
/** `depths` fills whole rows of a texture that is this wide. */
export const ROW_TEXELS = 4096;
const [TEXELS_PER_MAP, MAX_SIDE, MARGIN, MAX_STEPS] = [256 ** 2, 2048, 4, 32767];
const [MAX_DETAIL_RADIUS, MIN_SIMPLIFIED_TRIANGLES, EDGE_TEXELS, MIN_EDGE_STEPS] = [
  0.4, 15_000, 4, 64,
];
const MILLISECONDS_BETWEEN_PAUSES = 10;

/** A Fibonacci spiral over a hemisphere. */
const ROTATIONS = Array.from({ length: AXES }, (_, axis) => {
  const [height, angle] = [(axis + 0.5) / AXES, axis * Math.PI * (3 - Math.sqrt(5))];
  const radius = Math.sqrt(1 - height ** 2);
  return axesAlong([radius * Math.cos(angle), height, radius * Math.sin(angle)]);
});

/**
 * Draws the maps, and pauses often so that the page stays responsive.
 * @param {Patch[]} occluders
 * @returns {Promise<OcclusionMaps>}
 */
export async function drawOcclusionMaps(occluders) {
  const points = positionsOf(occluders);
  if (!points.length) points.push([0, 0, 0]);
  const [whole, dense] = [boundsOf(points), denseBox(points)];
  const [wholeRadius, denseRadius] = [
    distance(whole[0], whole[1]) / 2 + 1,
    distance(dense[0], dense[1]),
  ];
  const hasDetail = denseRadius > 0 && denseRadius < MAX_DETAIL_RADIUS * wholeRadius;
  const [centre, radius] = hasDetail
    ? [middleOf(dense), denseRadius]
    : [middleOf(whole), wholeRadius];
  const sets = [layOut(points, middleOf(whole), centre)];
  if (hasDetail) sets.push(layOut(pointsOnSphere(centre, radius), centre, centre));

  let texels = 0;
  const maps = sets.flatMap((set) => set.maps);
  for (const map of maps) [map.first, texels] = [texels, texels + map.width * map.height];
  const depths = new Int16Array(2 * Math.ceil(texels / ROW_TEXELS) * ROW_TEXELS);
  let resumed = 0;
  for (const { toMap, first, width, height } of maps) {
    if (performance.now() - resumed > MILLISECONDS_BETWEEN_PAUSES) {
      await new Promise((resolve) => setTimeout(resolve));
      resumed = performance.now();
    }
    const map = new DepthMap(width, height);
    map.draw(occluders, multiply(toMap, translation(times(centre, -1))));
    store(map, depths.subarray(2 * first));
  }
  return {
    maps,
    depths,
    centre,
    radius,
    maxEdge: maxEdgeOf(occluders, sets[sets.length - 1].texel),
  };
}

/**
 * Returns the fraction of all directions in which nothing lies from a point on the grid.
 * @param {OcclusionMaps} occlusion
 * @param {Vector} point
 */
export function opennessAt({ maps, depths, centre, radius }, point) {
  const isNear = distance(point, centre) < 0.9 * radius;
  let open = 0;
  for (const { toMap, first, width, height } of isNear ? maps.slice(-AXES) : maps.slice(0, AXES)) {
    const [x, y, z] = transform(toMap, add(point, times(centre, -1)));
    const at = 2 * (first + Math.round(y) * width + Math.round(x));
    if (x < 1 || y < 1 || x > width - 2 || y > height - 2) open += 2;
    else
      open += +(depths[at] / STEPS_PER_TEXEL < z + 1) + +(depths[at + 1] / STEPS_PER_TEXEL > z - 1);
  }
  return open / (2 * AXES);
}

/** @type {(map: DepthMap, depths: Int16Array) => void} */
function store({ greatest, least }, depths) {
  for (let k = 0; k < greatest.length; k++) {
    depths[2 * k] = Math.round(clamp(greatest[k] * STEPS_PER_TEXEL, -MAX_STEPS, MAX_STEPS));
    depths[2 * k + 1] = Math.round(clamp(least[k] * STEPS_PER_TEXEL, -MAX_STEPS, MAX_STEPS));
  }
}

/** @type {(points: Vector[]) => Vector[]} The box without the outer 2 % on each side. */
function denseBox(points) {
  const sorted = [0, 1, 2].map((k) => Float64Array.from(points.map((point) => point[k])).sort());
  const margin = Math.floor(points.length / 50);
  return [margin, points.length - 1 - margin].map((rank) => vector((k) => sorted[k][rank]));
}

/** @type {(centre: Vector, radius: number) => Vector[]} */
function pointsOnSphere(centre, radius) {
  const steps = Array.from({ length: 125 }, (_, n) =>
    vector((k) => (Math.floor(n / 5 ** k) % 5) - 2),
  );
  return steps.map((step) => add(centre, times(unit(step), radius)));
}

/**
 * Returns a map for each axis that holds these points, and the side of a texel in grid steps.
 * @param {Vector[]} points
 * @param {Vector} middle The point at depth 0.
 * @param {Vector} centre The origin of the coordinates that the maps' matrices take.
 */
function layOut(points, middle, centre) {
  const windows = ROTATIONS.map((m) => [
    spanOf(points, m.slice(0, 3)),
    spanOf(points, m.slice(4, 7)),
  ]);
  const area = windows.reduce((sum, [across, up]) => sum + across.size * up.size, 0) / AXES;
  const widest = Math.max(...windows.flat().map((span) => span.size));
  const texel = Math.max(Math.sqrt(area / TEXELS_PER_MAP), widest / MAX_SIDE, 1);
  const maps = windows.map(([across, up], axis) => {
    const corner = times([across.low, up.low, transform(ROTATIONS[axis], middle)[2]], -1 / texel);
    const toTexels = scaling(1 / texel, add(corner, [MARGIN, MARGIN, 0]));
    const [width, height] = [across, up].map((span) => Math.floor(span.size / texel) + 2 * MARGIN);
    return {
      toMap: multiply(toTexels, ROTATIONS[axis], translation(centre)),
      first: 0,
      width,
      height,
    };
  });
  return { maps, texel };
}

/** @type {(points: Vector[], direction: number[]) => {low: number, size: number}} */
function spanOf(points, [x, y, z]) {
  let [low, high] = [Infinity, -Infinity];
  for (const point of points) {
    const along = x * point[0] + y * point[1] + z * point[2];
    if (along < low) low = along;
    if (along > high) high = along;
  }
  return { low, size: high - low };
}

/** @type {(occluders: Patch[], texel: number) => number} A few texels, or a few ordinary edges. */
function maxEdgeOf(occluders, texel) {
  const edges = Float32Array.from(
    occluders.flatMap((patch) =>
      Array.from({ length: patch.triangles.length / 3 }, (_, t) => longestEdgeOf(patch, 3 * t)),
    ),
  ).sort();
  const typical = edges.length > MIN_SIMPLIFIED_TRIANGLES ? edges[edges.length >> 1] : 0;
  return Math.max(EDGE_TEXELS * clamp(typical, texel, 4 * texel), MIN_EDGE_STEPS);
}
