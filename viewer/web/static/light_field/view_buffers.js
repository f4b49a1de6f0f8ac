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
  #renderbuffers;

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
    this.#resolved = gl.createFramebuffer();
    this.#multisampled = gl.createFramebuffer();
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.#multisampled);
    const formats = [
      [gl.COLOR_ATTACHMENT0, gl.RGBA8],
      [gl.DEPTH_ATTACHMENT, gl.DEPTH_COMPONENT24],
    ];
    this.#renderbuffers = formats.map(([attachment, format]) => {
      const renderbuffer = gl.createRenderbuffer();
      gl.bindRenderbuffer(gl.RENDERBUFFER, renderbuffer);
      gl.renderbufferStorageMultisample(gl.RENDERBUFFER, SAMPLES, format, tile[0], tile[1]);
      gl.framebufferRenderbuffer(gl.FRAMEBUFFER, attachment, gl.RENDERBUFFER, renderbuffer);
      return renderbuffer;
    });
  }

  /**
   * Draws the renderer's scene into a layer, on black, and leaves that bound for reading.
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
    gl.framebufferTextureLayer(gl.DRAW_FRAMEBUFFER, gl.COLOR_ATTACHMENT0, this.#texture, 0, layer);
    gl.blitFramebuffer(0, 0, width, height, 0, 0, width, height, gl.COLOR_BUFFER_BIT, gl.NEAREST);
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.#resolved);
  }

  /** Lets shaders sample the layers, as `views`. */
  bind() {
    const { gl } = this.#renderer;
    gl.activeTexture(gl.TEXTURE0 + UNITS.views);
    gl.bindTexture(gl.TEXTURE_2D_ARRAY, this.#texture);
  }

  free() {
    const { gl } = this.#renderer;
    for (const framebuffer of [this.#multisampled, this.#resolved])
      gl.deleteFramebuffer(framebuffer);
    for (const renderbuffer of this.#renderbuffers) gl.deleteRenderbuffer(renderbuffer);
    gl.deleteTexture(this.#texture);
  }
}
