/** A patch's copy on the GPU. */

import { createTexture, UNITS } from "./gl.js";

/** @import { Patch } from "../model/types.js" */

const BYTES_PER_VERTEX = 20;

/**
 * Returns the length, in grid steps, of the longest edge of one triangle.
 * @param {Patch} patch
 * @param {number} first The index in `triangles` of its first corner.
 */
export function longestEdgeOf({ vertices, triangles }, first) {
  let longest = 0;
  for (let k = 0; k < 3; k++) {
    const a = 5 * triangles[first + k];
    const b = 5 * triangles[first + ((k + 1) % 3)];
    const x = vertices[a] - vertices[b];
    const y = vertices[a + 1] - vertices[b + 1];
    const z = vertices[a + 2] - vertices[b + 2];
    longest = Math.max(longest, x * x + y * y + z * z);
  }
  return Math.sqrt(longest);
}

export class PatchBuffers {
  /** In grid steps. */
  longestEdge = 0;
  hasOcclusion = false;
  /** @type {WebGLBuffer[]} */
  #buffers = [];
  /** @type {{unit: number, texture: WebGLTexture}[]} */
  #textures = [];
  /** @type {WebGL2RenderingContext} */
  #gl;
  #indices;
  #indexType;

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {Patch} patch
   */
  constructor(gl, patch) {
    const { vertices, triangles, texture } = patch;
    this.#gl = gl;
    this.#indices = triangles.length;
    this.#indexType = triangles instanceof Uint16Array ? gl.UNSIGNED_SHORT : gl.UNSIGNED_INT;
    this.vertexCount = vertices.length / 5;
    for (let first = 0; first < triangles.length; first += 3) {
      this.longestEdge = Math.max(this.longestEdge, longestEdgeOf(patch, first));
    }

    this.vertexArray = gl.createVertexArray();
    gl.bindVertexArray(this.vertexArray);
    this.upload(gl.ELEMENT_ARRAY_BUFFER, triangles);
    this.upload(gl.ARRAY_BUFFER, vertices);
    gl.vertexAttribIPointer(0, 3, gl.INT, BYTES_PER_VERTEX, 0);
    gl.vertexAttribPointer(1, 4, gl.UNSIGNED_BYTE, true, BYTES_PER_VERTEX, 12);
    gl.vertexAttribPointer(2, 4, gl.UNSIGNED_BYTE, false, BYTES_PER_VERTEX, 16);
    for (const location of texture ? [0, 1, 2, 4, 5] : [0, 1, 2])
      gl.enableVertexAttribArray(location);
    if (!texture) return;
    this.upload(gl.ARRAY_BUFFER, texture.uvs);
    gl.vertexAttribPointer(4, 2, gl.FLOAT, false, 0, 0);
    this.upload(gl.ARRAY_BUFFER, texture.charts);
    gl.vertexAttribPointer(5, 4, gl.UNSIGNED_SHORT, false, 0, 0);
    this.#uploadImage(UNITS.texels, texture.colours);
    this.#uploadImage(UNITS.normal_offsets, texture.normalOffsets);
    this.#uploadImage(UNITS.alphas, texture.alpha);
  }

  /**
   * Returns a new buffer, which is left bound, and is freed with the patch.
   * @param {number} target
   * @param {AllowSharedBufferSource} data
   */
  upload(target, data) {
    const buffer = this.#gl.createBuffer();
    this.#gl.bindBuffer(target, buffer);
    this.#gl.bufferData(target, data, this.#gl.STATIC_DRAW);
    this.#buffers.push(buffer);
    return buffer;
  }

  /** Draws the triangles with the current program. */
  draw() {
    const gl = this.#gl;
    for (const { unit, texture } of this.#textures) {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(gl.TEXTURE_2D, texture);
    }
    gl.bindVertexArray(this.vertexArray);
    gl.drawElements(gl.TRIANGLES, this.#indices, this.#indexType, 0);
  }

  free() {
    this.#gl.deleteVertexArray(this.vertexArray);
    for (const buffer of this.#buffers) this.#gl.deleteBuffer(buffer);
    for (const { texture } of this.#textures) this.#gl.deleteTexture(texture);
  }

  /**
   * @param {number} unit
   * @param {ImageBitmap | null} image
   */
  #uploadImage(unit, image) {
    const gl = this.#gl;
    if (!image) return;
    this.#textures.push({ unit, texture: createTexture(gl, unit, gl.TEXTURE_2D, gl.LINEAR) });
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA8, gl.RGBA, gl.UNSIGNED_BYTE, image);
  }
}
