/** A Looking Glass as a row of off-axis cameras, which are evenly spaced in angle. */

import { drawCentralView, planeAnchor, pointAnchor, region } from "../view/display.js";
import { radians } from "../view/matrix.js";

/** @import { Display } from "../view/display.js" */
/** @import { Profile } from "./profiles.js" */

const FIELD_OF_VIEW = radians(14);

/**
 * Returns a display whose cut serves all the views, but whose canvas shows only the middle one.
 * @param {Profile} profile
 * @param {number[]} tile Each view's width and height in pixels.
 * @returns {Display & {eyes: number[]}} With the x of each view's eye, from the left.
 */
export function lookingGlass({ panel, dpi, tiles, cone }, tile) {
  const [width, height] = panel.map((pixels) => (pixels / dpi) * 25.4);
  const distance = height / 2 / Math.tan(FIELD_OF_VIEW / 2);
  const views = tiles[0] * tiles[1];
  const betweenViews = views > 1 ? radians(cone) / (views - 1) : 0;
  const eyes = Array.from(
    { length: views },
    (_, k) => distance * Math.tan((k - (views - 1) / 2) * betweenViews),
  );
  const [front, back] = [distance / 2, -4 * distance];
  const pixel = Math.min(width / tile[0], height / tile[1]);

  // The beams fill two convex regions, one on each side of the screen.
  const volume = [back, front].map((end) => {
    const spread = (Math.sign(end) * eyes[views - 1] - width / 2) / distance;
    return region([
      [0, 0, Math.sign(end), 0],
      [0, 0, -Math.sign(end), Math.abs(end)],
      ...[1, -1].map((sign) => [sign, 0, spread, width / 2]),
      ...[1, -1].map((sign) => [0, sign, -height / 2 / distance, height / 2]),
    ]);
  });
  const voxels = {
    anchor: planeAnchor(0),
    voxelAtAnchor: pixel,
    growth: 2 * Math.tan(betweenViews / 2),
  };
  const pixels = {
    anchor: pointAnchor(distance),
    voxelAtAnchor: 0,
    growth: pixel / distance,
    finest: pixel / 4,
  };
  const previewHeight = Math.max(tile[1], Math.round((tile[0] * height) / width));
  return {
    width,
    height,
    distance,
    near: distance - front,
    far: distance - back,
    pixel,
    depth: height,
    inset: 0,
    slope: eyes[views - 1] / distance,
    resolution: { zones: [voxels], volume },
    textureResolution: { zones: [pixels], volume },
    canvas: [Math.max(Math.round((previewHeight * width) / height), 1), previewHeight],
    columns: 1,
    draw: drawCentralView,
    eyes,
  };
}

/** @type {(profile: Profile) => number[]} The width and height of a view in the quilt. */
export const tileOf = ({ size, tiles }) => size.map((side, k) => Math.floor(side / tiles[k]));
