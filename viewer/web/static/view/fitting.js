/** Fitting a model to a display, as `display.core.fitting` does, by its coarsest patches. */

import { DepthMap } from "../render/depth_map.js";
import {
  add,
  affine,
  boundsOf,
  clamp,
  middleOf,
  multiply,
  rowsOf,
  scaleOf,
  scaling,
  subtract,
  times,
  transform,
  translation,
  vector,
} from "./matrix.js";

/** @import { Manifest, Model, Patch } from "../model/types.js" */
/** @import { Display } from "./display.js" */
/** @import { Matrix, Vector } from "./matrix.js" */
/** @import { Screen } from "./view.js" */

/** The fractions of the screen that a fitted model fills. */
const [FILL, FILL_IN_OUTER_VIEWS] = [0.9, 0.98];
const DEPTH_SAMPLES = 64;

/** @type {(manifest: Manifest) => Matrix} */
export const gridToModel = ({ grid }) => scaling(grid.step, grid.origin);

/**
 * Returns the grid positions of some patches' vertices.
 * @param {Patch[]} patches
 */
export function positionsOf(patches) {
  return patches.flatMap(({ vertices }) =>
    Array.from({ length: vertices.length / 5 }, (_, v) => vector((k) => vertices[5 * v + k])),
  );
}

/**
 * Returns the pose that keeps a rotation, fits the model, and puts what is seen on the screen plane.
 * @param {Model} model
 * @param {Display} display
 * @param {Matrix} turned Any pose with the wanted rotation.
 */
export function fitted(model, display, turned) {
  const rotated = multiply(scaling(1 / scaleOf(turned)), affine(rowsOf(turned).flat()));
  const points = posedPoints(model, rotated);
  const [low, high] = boundsOf(points);
  const [x, y] = middleOf([low, high]);
  const z = medianDepth(model, rotated, low, high);
  const centred = points.map((point) => subtract(point, [x, y, z]));
  const { height, inset, topInset = 0 } = display;
  const size = Math.max(
    coverage(centred, { ...display, height: height - inset - topInset }, 0, FILL),
    coverage(centred, display, display.slope, FILL_IN_OUTER_VIEWS),
    Math.max(2 * (high[2] - z), high[2] - low[2]) / display.depth / FILL,
    1e-30,
  );
  const rise = (inset - topInset) / 2;
  return multiply(scaling(1 / size, [0, rise, 0]), translation([-x, -y, -z]), rotated);
}

/**
 * Returns the pose that gives the like picture on the screen `to` as `pose` does on `from`.
 * @param {Model} model
 * @param {Matrix} pose
 * @param {Screen} from
 * @param {Screen} to
 */
export function transferred(model, pose, from, to) {
  return multiply(scaling(reach(model, pose, from) / reach(model, pose, to)), pose);
}

/**
 * Returns how far the model reaches, in units of the way from the screen's centre to its edge.
 * @param {Model} model
 * @param {Matrix} pose
 * @param {Screen} screen
 */
export function reach(model, pose, screen) {
  const points = posedPoints(model, pose);
  const flattened = points.map(([x, y]) => times([x, y, 0], 0.5));
  return Math.max(coverage(points, screen), coverage(flattened, screen), 1e-30);
}

/** @type {(model: Model, pose: Matrix) => Vector[]} The coarsest vertices, without far outliers. */
function posedPoints({ manifest, coarsest }, pose) {
  const [[low, high], toModel] = [manifest.bulk, gridToModel(manifest)];
  const points = positionsOf(coarsest).map((position) => transform(toModel, position));
  const inside = points.map((point) => vector((k) => clamp(point[k], low[k], high[k])));
  return (inside.length ? inside : manifest.bulk).map((point) => transform(pose, point));
}

/**
 * Returns the factor by which points must shrink to just fit the fraction `fill` of the screen,
 * in perspective, in views whose direction has up to this dx/dz.
 * @param {Vector[]} points
 * @param {Screen} screen
 */
function coverage(points, { width, height, distance }, slope = 0, fill = 1) {
  return points.reduce((most, [x, y, z]) => {
    const across = Math.max((Math.abs(x) + slope * Math.abs(z)) / width, Math.abs(y) / height);
    return Math.max(most, (2 * across) / fill + z / distance);
  }, -Infinity);
}

/** @type {(model: Model, pose: Matrix, low: Vector, high: Vector) => number} Of what is visible. */
function medianDepth({ manifest, coarsest }, pose, low, high) {
  const texel = Math.max(...subtract(high, low)) / DEPTH_SAMPLES || 1;
  const corner = add(low, [texel / 2, texel / 2, 0]);
  const toMap = multiply(scaling(1 / texel), translation(times(corner, -1)), pose);
  const map = new DepthMap(DEPTH_SAMPLES, DEPTH_SAMPLES);
  map.draw(coarsest, multiply(toMap, gridToModel(manifest)));
  const depths = map.greatest.filter(Number.isFinite).sort();
  return depths.length ? low[2] + depths[depths.length >> 1] * texel : (low[2] + high[2]) / 2;
}
