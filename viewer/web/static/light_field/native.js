/** The native image: each sub-pixel has the colour of the view towards which its lens sends it. */

import { Program } from "../render/gl.js";
import { lookingGlass, tileOf } from "./looking_glass.js";
import { ViewBuffers } from "./view_buffers.js";

/** @import { Renderer } from "../render/renderer.js" */
/** @import { DisplayKind, Viewport } from "../view/display.js" */
/** @import { Calibration } from "./calibration.js" */
/** @import { Profile } from "./profiles.js" */

/**
 * One Looking Glass.
 * @typedef {object} Unit
 * @property {Calibration} calibration
 * @property {Profile} profile
 * @property {boolean} [reversesViews]
 * @property {boolean} [followsWebXr] The maker's shaders disagree about the cell modes 2 and 4.
 */

/** For each cell mode, a pixel's cell is (a (x mod 2) + b y) mod c, with y counted upwards. */
const UNITY_CELLS = [
  [0, 0, 1],
  [1, 1, 2],
  [1, 0, 2],
  [2, 1, 4],
  [0, 1, 2],
];
const WEBXR_CELLS = [
  [0, 0, 1],
  [1, 1, 2],
  [0, 1, 4],
  [2, 1, 4],
  [1, 0, 2],
];

const VERTEX = `
void main() { gl_Position = vec4(vec2(gl_VertexID & 1, gl_VertexID >> 1) * 4.0 - 1.0, 0.0, 1.0); }
`;

// To keep the phase precise, a pixel's coordinates are split into runs of 64 and a remainder, and
// each run adds only the fractional part of the number of lenses that it spans.
const FRAGMENT = `
uniform sampler2DArray views;
uniform vec2 panel, lenses_per_pixel, lenses_per_run;
uniform vec3 cell_phases[4];
uniform ivec3 cell_pattern;
uniform int cells;
uniform float count;
uniform bool reverses_views;
out vec4 colour;

void main() {
  vec2 pixel = floor(gl_FragCoord.xy), runs = floor(pixel / 64.0), uv = gl_FragCoord.xy / panel;
  int cell = (cell_pattern.x * (int(pixel.x) & 1) + cell_pattern.y * int(pixel.y)) % cell_pattern.z;
  float along = dot(runs, lenses_per_run) + dot(pixel - 64.0 * runs, lenses_per_pixel);
  vec3 phase = fract(cell_phases[cell % cells] + along);
  vec3 view = min(floor((reverses_views ? phase : 1.0 - phase) * count), count - 1.0);
  colour = vec4(
    textureLod(views, vec3(uv, view.r), 0.0).r,
    textureLod(views, vec3(uv, view.g), 0.0).g,
    textureLod(views, vec3(uv, view.b), 0.0).b,
    1.0);
}
`;

/** @type {(calibration: Calibration) => boolean} Whether `Unit.followsWebXr` may matter. */
export const isCellPatternDisputed = ({ cellMode, cellPhases }) =>
  cellPhases.length > 1 && String(UNITY_CELLS[cellMode]) !== String(WEBXR_CELLS[cellMode]);

/**
 * Returns whether a viewport has a panel's size, to within the rounding of its CSS pixels.
 * @param {Viewport} viewport
 * @param {number[]} panel
 */
export function coversPanel({ width, height, pixelRatio }, panel) {
  return [width, height].every((side, k) => Math.abs(side * pixelRatio - panel[k]) < pixelRatio);
}

/**
 * Returns the display of a unit. It is interlaced only while the element covers the panel pixel for
 * pixel, as the native image is noise anywhere else.
 * @param {Unit} unit
 * @returns {DisplayKind}
 */
export function nativeDisplay(unit) {
  const { panel } = unit.calibration;
  const tile = tileOf(unit.profile).map((side, k) => Math.min(side, panel[k]));
  return (viewport) => {
    const display = lookingGlass(unit.profile, tile);
    if (!coversPanel(viewport, panel)) return display;
    /** @param {Renderer} renderer */
    const draw = (renderer) =>
      renderer
        .resource("interlacer", () => new Interlacer(renderer))
        .draw(unit, display.eyes, tile);
    return { ...display, canvas: panel, draw };
  };
}

class Interlacer {
  /** @type {ViewBuffers | undefined} */
  #views;
  #shape = "";
  #renderer;
  #program;

  /** @param {Renderer} renderer */
  constructor(renderer) {
    this.#renderer = renderer;
    this.#program = new Program(renderer.gl, VERTEX, FRAGMENT);
  }

  /** @type {(unit: Unit, eyes: number[], tile: number[]) => void} Fills the canvas. */
  draw({ calibration, reversesViews = false, followsWebXr = false }, eyes, tile) {
    const { gl } = this.#renderer;
    const { panel, lensesPerPixel, cellPhases, cellMode } = calibration;
    if (gl.drawingBufferWidth !== panel[0] || gl.drawingBufferHeight !== panel[1]) {
      throw new Error(
        `This browser cannot draw ${panel.join(" × ")} pixels. Download a quilt instead.`,
      );
    }
    const shape = String([tile, eyes.length]);
    if (!this.#views || shape !== this.#shape) {
      this.#views?.free();
      [this.#views, this.#shape] = [new ViewBuffers(this.#renderer, tile, eyes.length), shape];
    }
    for (const [layer, eyeX] of eyes.entries()) this.#views.draw(eyeX, layer);

    this.#renderer.useCanvas();
    this.#program.use({
      panel,
      lenses_per_pixel: lensesPerPixel,
      lenses_per_run: lensesPerPixel.map((lenses) => (64 * lenses) % 1),
      cell_phases: cellPhases.flat().map((phase) => phase % 1),
      cell_pattern: (followsWebXr ? WEBXR_CELLS : UNITY_CELLS)[cellMode],
      cells: cellPhases.length,
      count: eyes.length,
      reverses_views: reversesViews,
    });
    gl.disable(gl.DEPTH_TEST);
    gl.bindVertexArray(null);
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }
}
