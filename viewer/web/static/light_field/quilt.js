/** A quilt to download: all the views in one picture, with the leftmost at the bottom left. */

import { element } from "../page/dom.js";
import { lookingGlass, tileOf } from "./looking_glass.js";
import { ViewBuffers } from "./view_buffers.js";

/** @import { Renderer } from "../render/renderer.js" */
/** @import { Profile } from "./profiles.js" */

/** @type {(profile: Profile) => string} The end of the name, from which players take the layout. */
export const quiltSuffix = ({ tiles, panel }) =>
  `_qs${tiles.join("x")}a${Number((panel[0] / panel[1]).toFixed(5))}.png`;

/**
 * Draws the renderer's scene, which must have been prepared for this profile, as a PNG file.
 * @param {Renderer} renderer
 * @param {Profile} profile
 * @returns {Promise<Blob>}
 */
export async function drawQuilt(renderer, profile) {
  const [{ gl }, { size, tiles }, [width, height]] = [renderer, profile, tileOf(profile)];
  const tooLarge = new Error(`This browser cannot make a picture of ${size.join(" × ")} pixels.`);
  const quilt = element("canvas", { width: `${size[0]}`, height: `${size[1]}` });
  const context = quilt.getContext("2d", { alpha: false, willReadFrequently: true });
  if (!context) throw tooLarge;
  const views = new ViewBuffers(renderer, [width, height], 1);
  const [bottomUp, image] = [new Uint8Array(4 * width * height), new ImageData(width, height)];
  for (const [view, eyeX] of lookingGlass(profile, [width, height]).eyes.entries()) {
    views.draw(eyeX, 0);
    gl.readPixels(0, 0, width, height, gl.RGBA, gl.UNSIGNED_BYTE, bottomUp);
    for (let row = 0; row < height; row++) {
      image.data.set(
        bottomUp.subarray(4 * width * row, 4 * width * (row + 1)),
        4 * width * (height - 1 - row),
      );
    }
    const [column, row] = [view % tiles[0], Math.floor(view / tiles[0])];
    context.putImageData(image, column * width, size[1] - (row + 1) * height);
  }
  views.free();
  if (gl.isContextLost())
    throw new Error("The graphics were reset while the quilt was drawn. Try again.");
  const png = await new Promise((resolve) => quilt.toBlob(resolve));
  if (!png) throw tooLarge;
  return png;
}
