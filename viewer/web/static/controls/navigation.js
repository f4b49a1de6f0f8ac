/** The moves that the pointer, the keys and the 3D mouse share. Lengths are in display space. */

import { reach } from "../view/fitting.js";
import {
  about,
  clamp,
  distance,
  middleOf,
  multiply,
  ORIGIN,
  rotation,
  scaleOf,
  scaling,
  times,
  transform,
  transformDirection,
  translation,
  unit,
  vector,
} from "../view/matrix.js";
import { surfaceAt } from "./surface.js";

/** @import { DisplayKind } from "../view/display.js" */
/** @import { Matrix, Vector } from "../view/matrix.js" */
/** @import { Viewer } from "../view/viewer.js" */

/** A model that reaches further than this many half screens is being looked at in detail. */
const MAX_WHOLE_REACH = 1.6;
/** The least size of the model, and the greatest of a step of its grid, in millimetres. */
const [MIN_MODEL_SIZE, MAX_QUANTUM] = [15, 10];
const MAX_ELEVATION = 89;

/** @type {(viewer: Viewer, motion: Matrix) => void} */
const apply = (viewer, motion) => viewer.move({ pose: multiply(motion, viewer.view.pose) });

/** @param {Viewer} viewer */
function showsWholeModel({ model, view, display }) {
  return reach(model, view.pose, display) < MAX_WHOLE_REACH;
}

/**
 * Returns the point to turn about: the model's centre, or in a close-up the surface in the middle.
 * @param {Viewer} viewer
 */
export function pivotOf(viewer) {
  if (!showsWholeModel(viewer)) return surfaceAt(viewer, ORIGIN) ?? ORIGIN;
  return transform(viewer.view.pose, middleOf(viewer.model.manifest.bulk));
}

/**
 * Turns the model as on a turntable, so that a statue stays upright.
 * @param {Viewer} viewer
 * @param {number} right In radians, like `up`: how far the near side moves.
 * @param {number} up
 * @param {Vector} pivot
 */
export function orbit(viewer, right, up, pivot) {
  const upward = viewer.model.manifest.rotation.slice(3, 6);
  const most = Math.max(...upward.map(Math.abs));
  const ownAxis = vector((k) => Math.trunc(upward[k] / most));
  const axis = unit(transformDirection(viewer.view.pose, ownAxis));
  const spin = rotation(times(axis, axis[1] < 0 ? -right : right));
  apply(viewer, about(pivot, multiply(rotation([-up, 0, 0]), spin)));
}

/** @type {(viewer: Viewer, turn: Vector, pivot: Vector) => void} By any rotation vector. */
export function tumble(viewer, turn, pivot) {
  apply(viewer, about(pivot, rotation(turn)));
}

/**
 * Moves the model so that what lies at a depth follows an offset on the screen.
 * @param {Viewer} viewer
 * @param {Vector} offset
 */
export function pan(viewer, offset, depth = 0) {
  apply(viewer, translation(times(offset, 1 - depth / viewer.display.distance)));
}

/**
 * Enlarges the model about a point, within the range in which there is something to see.
 * @param {Viewer} viewer
 * @param {number} factor
 * @param {Vector} pivot
 */
export function zoom(viewer, factor, pivot) {
  const { bulk, grid, quantum } = viewer.model.manifest;
  const scale = scaleOf(viewer.view.pose);
  const least = MIN_MODEL_SIZE / distance(bulk[0], bulk[1]) / scale;
  const most = MAX_QUANTUM / (grid.step * quantum) / scale;
  apply(viewer, about(pivot, scaling(clamp(factor, Math.min(least, 1), Math.max(most, 1)))));
}

/**
 * Scales the model about the eye until the surface at a point of the screen lies on the screen
 * plane. That leaves the eye's picture as it is, and on a light-field display makes it sharp there.
 * @param {Viewer} viewer
 * @param {Vector} onScreen
 */
function focusOn(viewer, onScreen) {
  const [surface, eye] = [surfaceAt(viewer, onScreen), viewer.display.distance];
  if (surface) apply(viewer, about([0, 0, eye], scaling(eye / (eye - surface[2]))));
  return !!surface;
}

/**
 * Brings the surface at a point of the screen to the middle of the screen plane, twice as large.
 * @param {Viewer} viewer
 * @param {Vector} onScreen
 */
export function goTo(viewer, onScreen) {
  if (!focusOn(viewer, onScreen)) return;
  pan(viewer, times(onScreen, -1));
  zoom(viewer, 2, ORIGIN);
}

/** @type {(viewer: Viewer, right: number, up: number) => void} By these radians. */
export function moveLight(viewer, right, up) {
  const { light } = viewer.view;
  const azimuth = ((light.azimuth + (right * 180) / Math.PI + 540) % 360) - 180;
  const elevation = clamp(light.elevation + (up * 180) / Math.PI, -MAX_ELEVATION, MAX_ELEVATION);
  viewer.move({ light: { ...light, azimuth, elevation } });
}

/**
 * Changes the display. A whole model is fitted to it, and a close-up is put on its screen plane.
 * @param {Viewer} viewer
 * @param {DisplayKind} kind
 */
export function switchDisplay(viewer, kind) {
  const [isWhole, last] = [showsWholeModel(viewer), viewer.display];
  viewer.showOn(kind);
  if (viewer.isFitted || last.depth === viewer.display.depth) return;
  if (isWhole) viewer.fit();
  else focusOn(viewer, ORIGIN);
}
