/** Draws a cut with WebGL 2: `prepare` once a frame, and then `drawView` for each eye. */

import { cameraAt } from "../view/display.js";
import { gridToModel } from "../view/fitting.js";
import {
  clamp,
  invert,
  multiply,
  ORIGIN,
  rowsOf,
  scaleOf,
  transform,
  translation,
  vector,
} from "../view/matrix.js";
import { keptSide } from "../view/view.js";
import { Program } from "./gl.js";
import { GLSL_HELPERS, LIGHTING, lightUniforms } from "./lighting.js";
import { PatchBuffers } from "./patch_buffers.js";
import { FRAGMENT, VERTEX } from "./shaders.js";

/** @import { Illumination } from "../illumination/illumination.js" */
/** @import { Manifest, Patch } from "../model/types.js" */
/** @import { Display } from "../view/display.js" */
/** @import { Matrix } from "../view/matrix.js" */
/** @import { View } from "../view/view.js" */
/** @import { Uniforms } from "./gl.js" */

/**
 * @typedef {object} Scene
 * @property {Manifest} manifest
 * @property {View} view
 * @property {Display} display
 * @property {Patch[]} patches
 * @property {boolean} isDraft Whether the model is moving faster than it can be drawn in full.
 * @property {Illumination | null} illumination It is null until its code has been downloaded.
 */

/** A patch with a longer edge than this, in pixels, is too coarse to be lit at its vertices. */
const MAX_EDGE_PIXELS = 5;

/** It owns all that is on the GPU, so a lost context is mended by making another. */
export class Renderer {
  /** @type {Map<Patch, PatchBuffers>} */
  #buffers = new Map();
  /** @type {Map<string, any>} */
  #resources = new Map();
  /** @type {Map<Program, PatchBuffers[]>} */
  #batches = new Map();
  /** @type {Scene | undefined} */
  #scene;

  /** @param {WebGL2RenderingContext} gl */
  constructor(gl) {
    this.gl = gl;
    gl.pixelStorei(gl.UNPACK_COLORSPACE_CONVERSION_WEBGL, gl.NONE);
  }

  /**
   * Returns the resource of this name, which is made the first time that it is needed.
   * @template T
   * @param {string} name
   * @param {() => T} make
   * @returns {T}
   */
  resource(name, make) {
    if (!this.#resources.has(name)) this.#resources.set(name, make());
    return this.#resources.get(name);
  }

  /**
   * Returns a patch's buffers, and uploads it if it is new.
   * @param {Patch} patch
   */
  buffersOf(patch) {
    let buffers = this.#buffers.get(patch);
    if (!buffers) {
      buffers = new PatchBuffers(this.gl, this.#scene?.illumination?.sharpened(patch) ?? patch);
      this.#buffers.set(patch, buffers);
    }
    return buffers;
  }

  /** @param {Iterable<Patch>} patches */
  free(patches = this.#buffers.keys()) {
    for (const patch of patches) {
      this.#buffers.get(patch)?.free();
      this.#buffers.delete(patch);
    }
  }

  /**
   * Does the work that all views share: uploads, the shadow map, and sorting patches by program.
   * @param {Scene} scene
   */
  prepare(scene) {
    const { manifest, view, display, patches, illumination, isDraft } = scene;
    const toDisplay = multiply(view.pose, gridToModel(manifest));
    const placing = { ...placingUniforms(toDisplay), kept_side: keptSide(view.section, view.pose) };
    this.#scene = scene;
    const lit = illumination?.prepare(this, scene, placing);
    const uniforms = {
      ...placing,
      ...lit?.uniforms,
      ...lightUniforms(view, display.distance, lit?.openness ?? 1),
      is_stone: !(view.colour && manifest.hasColour),
    };

    const stretch = scaleOf(toDisplay);
    this.#batches.clear();
    for (const patch of patches) {
      const buffers = this.buffersOf(patch);
      const away = 1 - transform(toDisplay, patch.sphere)[2] / display.distance;
      const isCoarse =
        !isDraft && buffers.longestEdge * stretch > MAX_EDGE_PIXELS * display.pixel * away;
      const macros = {
        TEXTURED: !!patch.texture,
        FLAT: view.shading === "flat",
        OCCLUSION: isCoarse && buffers.longestEdge > (lit?.maxOccludedEdge ?? Infinity),
        NORMAL_MAP: !!patch.texture?.normalOffsets,
        CUT_OUT: !!patch.texture?.alpha,
        SHADOWS: !!lit?.hasShadows,
        SECTION: !!view.section,
        UNLIT: view.shading === "unlit",
      };
      const PER_PIXEL =
        macros.TEXTURED || macros.FLAT || macros.OCCLUSION || (macros.SHADOWS && isCoarse);
      const program = this.#program({ ...macros, PER_PIXEL }, illumination?.glsl ?? "");
      if (!this.#batches.has(program)) this.#batches.set(program, []);
      this.#batches.get(program)?.push(buffers);
    }
    for (const program of this.#batches.keys()) program.use(uniforms);
    this.useCanvas();
  }

  /** Directs drawing to the whole canvas. */
  useCanvas() {
    const { gl } = this;
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
  }

  /** Clears the depths, and fills the framebuffer with black of this opacity. */
  clear(opacity = 0) {
    this.gl.clearColor(0, 0, 0, opacity);
    this.gl.clear(this.gl.COLOR_BUFFER_BIT | this.gl.DEPTH_BUFFER_BIT);
  }

  /**
   * Draws the prepared scene into the current viewport.
   * @param {number} eyeX In millimetres.
   */
  drawView(eyeX) {
    if (!this.#scene) return;
    const camera = cameraAt(this.#scene.display, eyeX);
    this.gl.enable(this.gl.DEPTH_TEST);
    for (const [program, batch] of this.#batches) {
      program.use({ camera });
      for (const buffers of batch) buffers.draw();
    }
  }

  /**
   * @param {Record<string, boolean>} macros
   * @param {string} illuminationGlsl
   */
  #program(macros, illuminationGlsl) {
    const defined = Object.keys(macros).filter((name) => macros[name]);
    const header = defined.map((name) => `#define ${name}\n`).join("");
    return this.resource(`patches ${header}`, () => {
      const shared = header + GLSL_HELPERS + illuminationGlsl + LIGHTING;
      return new Program(this.gl, shared + VERTEX, shared + FRAGMENT);
    });
  }
}

/**
 * Returns the uniforms that take vertices from the grid to display space. They are relative to the
 * grid point nearest to the screen's centre, so that single precision suffices at any zoom.
 * @param {Matrix} toDisplay
 * @returns {Uniforms}
 */
function placingUniforms(toDisplay) {
  const toGrid = invert(toDisplay);
  const centre = transform(toGrid, ORIGIN);
  const focus = vector((k) => Math.round(clamp(centre[k], 0, 2 ** 30)));
  const [rows, stretch] = [rowsOf(toGrid), scaleOf(toDisplay)];
  return {
    focus,
    to_display: multiply(toDisplay, translation(focus)),
    normal_matrix: [0, 1, 2].flatMap((k) => rows.map((row) => row[k] * stretch)),
  };
}
