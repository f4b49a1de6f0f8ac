/** What the visitor has chosen to see. A named view and a link each hold one `SavedView`. */

import { dot, invert, rowTimes, times } from "./matrix.js";

/** @import { Matrix, Vector } from "./matrix.js" */

/** The fields and the defaults of `display.Light`, which docs/lighting.md explains. */
export const DEFAULT_LIGHT = {
  azimuth: -38,
  elevation: 36,
  key: 0.92,
  fill: 0.12,
  ambient: 0.17,
  highlight: 0.06,
  shadows: 1,
  occlusion: 1,
};

/** @typedef {typeof DEFAULT_LIGHT} Light */

/**
 * A plane in the model's coordinates. The normal points at the side that is cut away.
 * @typedef {{point: Vector, normal: Vector}} Section
 */

/**
 * @typedef {object} Look
 * @property {Light} light
 * @property {string} shading smooth, flat or unlit.
 * @property {boolean} colour Whether to show the scan's own colours, rather than plain stone.
 * @property {string} background A CSS colour. If it is empty, the element's background shows.
 * @property {Section | null} section
 */

/** @typedef {Look & {pose: Matrix}} View The pose maps the model's coordinates to display space. */

/**
 * A screen's size and the viewer's distance from it, in millimetres.
 * @typedef {{width: number, height: number, distance: number}} Screen
 */

/** @typedef {View & {screen: Screen | null}} SavedView A view, with the screen it was made for. */

/** @type {Look} */
export const DEFAULT_LOOK = {
  light: DEFAULT_LIGHT,
  shading: "smooth",
  colour: true,
  background: "",
  section: null,
};

/**
 * Returns the plane [a, b, c, d] on whose positive side the model is kept.
 * @param {Section | null} section
 * @param {Matrix} fromModel From the model's coordinates to those of the result.
 */
export function keptSide(section, fromModel) {
  if (!section) return [0, 0, 0, 1];
  const { point, normal } = section;
  return rowTimes([...times(normal, -1), dot(normal, point)], invert(fromModel));
}
