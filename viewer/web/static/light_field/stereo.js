/** Stereo on an ordinary screen, with the geometry of the profile `stereo`. */

import { flatScreen } from "../view/display.js";
import { radians } from "../view/matrix.js";

/** @import { Display, DisplayKind, Viewport } from "../view/display.js" */

const EYE_DISTANCE = 63;
const EYES = [-EYE_DISTANCE / 2, EYE_DISTANCE / 2];
/** The largest parallax that is comfortable, which limits the depth of a fitted model. */
const PARALLAX_BUDGET = radians(1.6);

/** @type {(viewport: Viewport) => Display} */
function stereoScreen(viewport) {
  const screen = flatScreen(viewport, EYES);
  const parallax = 2 * screen.distance * Math.tan(PARALLAX_BUDGET / 2);
  return { ...screen, depth: (2 * screen.distance * parallax) / (EYE_DISTANCE + parallax) };
}

/** @type {DisplayKind} The left eye's picture on the left, and the right eye's on the right. */
export const sideBySide = (viewport) => {
  const half = stereoScreen({ ...viewport, width: viewport.width / 2 });
  return {
    ...half,
    canvas: [2 * half.canvas[0], half.canvas[1]],
    columns: 2,
    draw(renderer) {
      const { gl } = renderer;
      const width = gl.drawingBufferWidth >> 1;
      renderer.clear();
      for (const [column, eyeX] of EYES.entries()) {
        gl.viewport(column * width, 0, width, gl.drawingBufferHeight);
        renderer.drawView(eyeX);
      }
    },
  };
};

/** @type {DisplayKind} Red from the left eye's picture, and green and blue from the right eye's. */
export const anaglyph = (viewport) => ({
  ...stereoScreen(viewport),
  draw(renderer) {
    for (const eyeX of EYES) {
      renderer.gl.colorMask(eyeX < 0, eyeX > 0, eyeX > 0, true);
      renderer.clear(1);
      renderer.drawView(eyeX);
    }
    renderer.gl.colorMask(true, true, true, true);
  },
});
