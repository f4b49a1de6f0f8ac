/** Finding what is under a point of the screen, on the cut that was last drawn. */

import { gridToModel } from "../view/fitting.js";
import {
  add,
  cross,
  dot,
  invert,
  multiply,
  subtract,
  times,
  transform,
  transformDirection,
  vector,
} from "../view/matrix.js";
import { keptSide } from "../view/view.js";

/** @import { Patch } from "../model/types.js" */
/** @import { Matrix, Vector } from "../view/matrix.js" */
/** @import { Viewer } from "../view/viewer.js" */

/**
 * The points origin + t direction, for t from `near` to `far`.
 * @typedef {{origin: Vector, direction: Vector, near: number, far: number}} Ray
 */

/**
 * Returns the point of the screen plane at which a pointer is.
 * @param {Viewer} viewer
 * @param {HTMLCanvasElement} canvas
 * @param {{clientX: number, clientY: number}} pointer
 * @returns {Vector}
 */
export function screenPointOf({ display }, canvas, { clientX, clientY }) {
  const box = canvas.getBoundingClientRect();
  const shown = Math.min(box.width / display.canvas[0], box.height / display.canvas[1]);
  const across =
    ((clientX - box.left - box.width / 2) / shown / display.canvas[0] + 0.5) * display.columns;
  const down = (clientY - box.top - box.height / 2) / shown / display.canvas[1];
  const column = display.columns > 1 && across >= 1 ? 1 : 0;
  return [(across - column - 0.5) * display.width, -down * display.height, 0];
}

/**
 * Returns the ray from the eye through a point of the screen plane, as far as it is drawn.
 * @param {Viewer} viewer
 * @param {Vector} onScreen
 * @param {Matrix} toDisplay From the coordinates of the result.
 * @returns {Ray}
 */
export function rayThrough({ view, display }, onScreen, toDisplay) {
  /** @type {Vector} */
  const eye = [0, 0, display.distance];
  const [direction, kept] = [subtract(onScreen, eye), keptSide(view.section, view.pose)];
  const [height, slope] = [dot(kept, eye) + kept[3], dot(kept, direction)];
  let [near, far] = [display.near / display.distance, display.far / display.distance];
  if (slope > 0) near = Math.max(near, -height / slope);
  else if (slope < 0 || height < 0) far = Math.min(far, height / Math.abs(slope));
  const back = invert(toDisplay);
  return {
    origin: transform(back, eye),
    direction: transformDirection(back, direction),
    near,
    far,
  };
}

/**
 * Returns the point of the drawn surface, in display space, that is seen at a point of the screen.
 * @param {Viewer} viewer
 * @param {Vector} onScreen
 * @returns {Vector | null}
 */
export function surfaceAt(viewer, onScreen) {
  const toDisplay = multiply(viewer.view.pose, gridToModel(viewer.model.manifest));
  const ray = rayThrough(viewer, onScreen, toDisplay);
  const limit = ray.far;
  for (const patch of viewer.patches) if (meetsSphere(ray, patch.sphere)) shorten(ray, patch);
  return ray.far < limit
    ? transform(toDisplay, add(ray.origin, times(ray.direction, ray.far)))
    : null;
}

/** @type {(ray: Ray, sphere: ArrayLike<number>) => boolean} */
function meetsSphere({ origin, direction }, sphere) {
  const aside = cross(
    vector((k) => sphere[k] - origin[k]),
    direction,
  );
  return dot(aside, aside) <= sphere[3] ** 2 * dot(direction, direction);
}

/** @type {(ray: Ray, patch: Patch) => void} Ends a ray where it first meets a patch, if it does. */
function shorten(ray, { vertices, triangles }) {
  const { origin, direction } = ray;
  // In these coordinates the ray is the z axis, so a triangle is hit if it surrounds (0, 0).
  const across = cross(
    direction,
    Math.abs(direction[0]) < Math.abs(direction[1]) ? [1, 0, 0] : [0, 1, 0],
  );
  const axes = [across, cross(direction, across), times(direction, 1 / dot(direction, direction))];
  const [x, y, z] = axes.map((axis) => {
    const [along, start] = [new Float64Array(vertices.length / 5), dot(axis, origin)];
    for (let v = 0; v < along.length; v++) {
      along[v] =
        axis[0] * vertices[5 * v] +
        axis[1] * vertices[5 * v + 1] +
        axis[2] * vertices[5 * v + 2] -
        start;
    }
    return along;
  });
  for (let first = 0; first < triangles.length; first += 3) {
    const a = triangles[first];
    const b = triangles[first + 1];
    const c = triangles[first + 2];
    const u = x[b] * y[c] - x[c] * y[b];
    const v = x[c] * y[a] - x[a] * y[c];
    const w = x[a] * y[b] - x[b] * y[a];
    if (Math.min(u, v, w) < 0 && Math.max(u, v, w) > 0) continue;
    const t = (u * z[a] + v * z[b] + w * z[c]) / (u + v + w);
    if (t >= ray.near && t < ray.far) ray.far = t;
  }
}
