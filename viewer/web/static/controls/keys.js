/** The keys that move the model. Those of the toolbar are with its buttons. */

import { ORIGIN, radians, times } from "../view/matrix.js";
import { moveLight, orbit, pan, pivotOf, zoom } from "./navigation.js";
import { surfaceAt } from "./surface.js";

/** @import { Vector } from "../view/matrix.js" */
/** @import { Viewer } from "../view/viewer.js" */
/** @import { Mode } from "./pointer.js" */

/** The effect of one press: in radians, in screen heights, and as a factor. */
const [ROTATION, STEP, ZOOM] = [radians(5), 0.04, 1.2];

/** @type {Record<string, Vector>} */
const DIRECTIONS = {
  ArrowLeft: [-1, 0, 0],
  ArrowRight: [1, 0, 0],
  ArrowDown: [0, -1, 0],
  ArrowUp: [0, 1, 0],
  PageDown: [0, 0, -1],
  PageUp: [0, 0, 1],
};

/** @type {Record<string, number>} */
const ZOOMS = { "+": ZOOM, "=": ZOOM, "-": 1 / ZOOM };

/**
 * Acts on a key, and returns whether it is one of those that move the model.
 * @param {Viewer} viewer
 * @param {Mode} mode
 * @param {KeyboardEvent} event
 */
export function navigateByKey(viewer, mode, { key, shiftKey }) {
  if (key in DIRECTIONS) {
    const [x, y, z] = DIRECTIONS[key];
    if (shiftKey || z) pan(viewer, times([x, y, z], STEP * viewer.display.height));
    else if (mode.movesLight) moveLight(viewer, x * ROTATION, y * ROTATION);
    else orbit(viewer, x * ROTATION, y * ROTATION, pivotOf(viewer));
  } else if (key in ZOOMS) zoom(viewer, ZOOMS[key], surfaceAt(viewer, ORIGIN) ?? ORIGIN);
  else if (key.toLowerCase() === "f") viewer.fit();
  else return false;
  return true;
}
