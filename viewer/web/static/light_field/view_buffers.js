/** Where the views of a light field are drawn, before they are interlaced or saved. */

import { createTexture, UNITS } from "../render/gl.js";

/** @import { Renderer } from "../render/renderer.js" */

const SAMPLES = 4;

/** An antialiased framebuffer of one view's size, and a texture with a layer for each view. */
export class ViewBuffers {
  #renderer;
  #tile;
  #texture;
  #multisampled;
  #resolved;
  /** @type {WebGLRenderbuffer[]} */
  #renderbuffers = [];

  /**
   * @param {Renderer} renderer
   * @param {number[]} tile
   * @param {number} layers
   */
  constructor(renderer, tile, layers) {
    const { gl } = renderer;
    this.#renderer = renderer;
    this.#tile = tile;
    this.#texture = createTexture(gl, UNITS.views, gl.TEXTURE_2D_ARRAY, gl.LINEAR);
    gl.texStorage3D(gl.TEXTURE_2D_ARRAY, 1, gl.RGBA8, tile[0], tile[1], layers);
    this.#multisampled = this.#createFramebuffer(SAMPLES, [gl.RGBA8, gl.DEPTH_COMPONENT24]);
    this.#resolved = this.#createFramebuffer(0, [gl.RGBA8]);
  }

  /**
   * Draws the renderer's scene into a layer, on black. Afterwards `readPixels` reads that
   * view, and shaders can sample all the layers as `views`.
   * @param {number} eyeX
   * @param {number} layer
   */
  draw(eyeX, layer) {
    const [{ gl }, [width, height]] = [this.#renderer, this.#tile];
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.#multisampled);
    gl.viewport(0, 0, width, height);
    this.#renderer.clear(1);
    this.#renderer.drawView(eyeX);
    gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, this.#resolved);
    gl.blitFramebuffer(0, 0, width, height, 0, 0, width, height, gl.COLOR_BUFFER_BIT, gl.NEAREST);
    // Resolving straight into the texture would save this copy, but ANGLE then writes to layer 0.
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.#resolved);
    gl.activeTexture(gl.TEXTURE0 + UNITS.views);
    gl.bindTexture(gl.TEXTURE_2D_ARRAY, this.#texture);
    gl.copyTexSubImage3D(gl.TEXTURE_2D_ARRAY, 0, 0, 0, layer, 0, 0, width, height);
  }

  free() {
    const { gl } = this.#renderer;
    for (const framebuffer of [this.#multisampled, this.#resolved])
      gl.deleteFramebuffer(framebuffer);
    for (const renderbuffer of this.#renderbuffers) gl.deleteRenderbuffer(renderbuffer);
    gl.deleteTexture(this.#texture);
  }

  /** @type {(samples: number, formats: number[]) => WebGLFramebuffer} With colour, then depth. */
  #createFramebuffer(samples, formats) {
    const [{ gl }, [width, height]] = [this.#renderer, this.#tile];
    const framebuffer = gl.createFramebuffer();
    gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
    for (const [k, format] of formats.entries()) {
      const renderbuffer = gl.createRenderbuffer();
      const attachment = k ? gl.DEPTH_ATTACHMENT : gl.COLOR_ATTACHMENT0;
      gl.bindRenderbuffer(gl.RENDERBUFFER, renderbuffer);
      gl.renderbufferStorageMultisample(gl.RENDERBUFFER, samples, format, width, height);
      gl.framebufferRenderbuffer(gl.FRAMEBUFFER, attachment, gl.RENDERBUFFER, renderbuffer);
      this.#renderbuffers.push(renderbuffer);
    }
    return framebuffer;
  }
}
