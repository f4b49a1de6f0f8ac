/**
 * What the canvas is a picture of: a screen in display space, with a row of eyes in front of it.
 * This module has the ordinary screen. The others are in light_field/.
 */

import { times } from "./matrix.js";
import { keptSide } from "./view.js";

/** @import { Region, Resolution } from "../model/types.js" */
/** @import { Renderer } from "../render/renderer.js" */
/** @import { Matrix } from "./matrix.js" */
/** @import { Screen, View } from "./view.js" */

/**
 * The element's size in CSS pixels, and the device pixels in one of those.
 * `caption` is the height at the top that the title and the credit cover.
 * @typedef {{width: number, height: number, pixelRatio: number, caption?: number}} Viewport
 */

/**
 * @typedef {object} Optics
 * @property {number} near What is drawn lies between `near` and `far` millimetres from the eyes.
 * @property {number} far
 * @property {number} pixel A pixel's side on the screen, in millimetres.
 * @property {number} depth Of the box into which the model is fitted.
 * @property {number} inset The millimetres at the bottom that a fitted model leaves to the toolbar.
 * @property {number} [topInset] Those at the top that it leaves to the caption.
 * @property {number} slope The greatest dx/dz of a view in which a fitted model must be whole.
 * @property {Resolution} resolution
 * @property {Resolution} textureResolution
 * @property {number[]} canvas Its width and height in pixels.
 * @property {number} columns How many times the screen appears across the canvas.
 * @property {(renderer: Renderer) => void} draw Fills the canvas with the renderer's scene.
 */

/** @typedef {Screen & Optics} Display */
/** @typedef {(viewport: Viewport) => Display} DisplayKind */

// The profile `mono`, whose height is the shorter side of any window.
const [SHORTER_SIDE, DISTANCE, NEAR, FAR] = [298.125, 700, 50, 100_000];
const MAX_PIXEL_RATIO = 2;
const [TOOLBAR_PIXELS, MAX_INSET, MAX_TOP_INSET] = [52, 0.15, 0.35];

/**
 * Returns the matrix from display space to the clip coordinates of the off-axis camera at `eyeX`.
 * @param {Screen & {near: number, far: number}} display
 * @param {number} eyeX
 * @returns {Matrix}
 */
export function cameraAt({ width, height, distance, near, far }, eyeX) {
  const gain = (far + near) / (far - near);
  return [
    [(2 * distance) / width, 0, (-2 * eyeX) / width, 0],
    [0, (2 * distance) / height, 0, 0],
    [0, 0, -gain, gain * distance - (2 * far * near) / (far - near)],
    [0, 0, -1, distance],
  ].flat();
}

/**
 * Returns the region on the positive side of all these planes, whose normals need not be unit.
 * @param {number[][]} planes
 * @returns {Region}
 */
export function region(planes) {
  return planes.map(([a, b, c, d]) => {
    const size = Math.hypot(a, b, c);
    return [...times([a, b, c], 1 / size), d / size];
  });
}

/**
 * Returns a resolution with only that part of its working volume which a view's section keeps.
 * @param {Resolution} resolution
 * @param {View} view
 */
export function withinSection(resolution, { section, pose }) {
  if (!section) return resolution;
  const kept = region([keptSide(section, pose)]);
  return { ...resolution, volume: resolution.volume.map((planes) => [...planes, ...kept]) };
}

/** @type {(z: number) => number[]} A zone's anchor for the distance from the plane at a depth. */
export const planeAnchor = (z) => [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, -z];

/** @type {(z: number) => number[]} A zone's anchor for the distance from the point (0, 0, z). */
export const pointAnchor = (z) => [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, -z];

/**
 * Returns an ordinary screen of the viewport's shape. Its voxels are CSS pixels, so that a phone
 * does not download detail that is too small to see.
 * @param {Viewport} viewport
 * @param {number[]} eyes The x of each eye for which the working volume is needed.
 * @returns {Display}
 */
export function flatScreen(viewport, eyes = [0]) {
  const pixel = SHORTER_SIDE / Math.min(viewport.width, viewport.height);
  const [width, height] = [viewport.width * pixel, viewport.height * pixel];
  const screen = { width, height, distance: DISTANCE, near: NEAR, far: FAR };
  const growth = pixel / DISTANCE;
  const resolution = {
    zones: [{ anchor: planeAnchor(DISTANCE), voxelAtAnchor: 0, growth, finest: growth * NEAR }],
    volume: eyes.map((x) => frustumOf(cameraAt(screen, x))),
  };
  const ratio = Math.min(viewport.pixelRatio, MAX_PIXEL_RATIO);
  return {
    ...screen,
    pixel,
    depth: Math.min(Math.max(width, height), DISTANCE),
    inset: Math.min(TOOLBAR_PIXELS * pixel, MAX_INSET * height),
    topInset: Math.min((viewport.caption ?? 0) * pixel, MAX_TOP_INSET * height),
    slope: 0,
    resolution,
    textureResolution: resolution,
    canvas: [viewport.width, viewport.height].map((side) => Math.max(Math.round(side * ratio), 1)),
    columns: 1,
    draw: drawCentralView,
  };
}

/** @param {Renderer} renderer */
export function drawCentralView(renderer) {
  renderer.clear();
  renderer.drawView(0);
}

/** @param {Matrix} camera */
function frustumOf(camera) {
  /** @type {(first: number, sign: number) => number[]} */
  const plane = (first, sign) => camera.slice(12).map((w, k) => w + sign * camera[first + k]);
  return region([0, 4, 8].flatMap((first) => [plane(first, 1), plane(first, -1)]));
}
