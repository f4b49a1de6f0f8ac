/** Thin helpers for WebGL 2's programs and textures. */

/** @typedef {Record<string, number | boolean | number[]>} Uniforms Matrices are row by row. */

const PRELUDE = `#version 300 es
precision highp float;
precision highp int;
precision highp sampler2D;
precision highp isampler2D;
precision highp sampler2DArray;
`;

/** The texture unit of each sampler, by its name in the shaders. */
export const UNITS = {
  texels: 0,
  normal_offsets: 1,
  alphas: 2,
  shadow_depths: 3,
  occlusion_depths: 4,
  views: 5,
};

export class Program {
  /** @type {Map<string, {type: number, location: WebGLUniformLocation | null}>} */
  #uniforms = new Map();
  #gl;

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {string} vertex
   * @param {string} fragment
   * @param {string[]} captured The outputs that transform feedback writes.
   */
  constructor(gl, vertex, fragment, captured = []) {
    this.#gl = gl;
    this.handle = gl.createProgram();
    const shaders = [vertex, fragment].flatMap((source, k) => {
      const shader = gl.createShader(k ? gl.FRAGMENT_SHADER : gl.VERTEX_SHADER);
      if (!shader) return [];
      gl.shaderSource(shader, PRELUDE + source);
      gl.compileShader(shader);
      gl.attachShader(this.handle, shader);
      return [shader];
    });
    gl.transformFeedbackVaryings(this.handle, captured, gl.INTERLEAVED_ATTRIBS);
    gl.linkProgram(this.handle);
    if (!gl.getProgramParameter(this.handle, gl.LINK_STATUS) && !gl.isContextLost()) {
      const logs = shaders.map((shader) => gl.getShaderInfoLog(shader)).join("");
      const cause = (logs || gl.getProgramInfoLog(this.handle))?.split("\n")[0];
      throw new Error(`The graphics driver refused a shader (${cause}). Try another browser.`);
    }
    for (let k = gl.getProgramParameter(this.handle, gl.ACTIVE_UNIFORMS) - 1; k >= 0; k--) {
      const { name = "", type = 0 } = gl.getActiveUniform(this.handle, k) ?? {};
      const location = gl.getUniformLocation(this.handle, name);
      this.#uniforms.set(name.replace("[0]", ""), { type, location });
    }
    this.use(UNITS);
  }

  /**
   * Makes this the current program, and sets those of the uniforms that it has.
   * @param {Uniforms} uniforms
   */
  use(uniforms) {
    const gl = this.#gl;
    gl.useProgram(this.handle);
    for (const [name, value] of Object.entries(uniforms)) {
      const { type, location } = this.#uniforms.get(name) ?? {};
      if (!location) continue;
      const numbers = Array.isArray(value) ? value : [Number(value)];
      if (type === gl.FLOAT) gl.uniform1fv(location, numbers);
      else if (type === gl.FLOAT_VEC2) gl.uniform2fv(location, numbers);
      else if (type === gl.FLOAT_VEC3) gl.uniform3fv(location, numbers);
      else if (type === gl.FLOAT_VEC4) gl.uniform4fv(location, numbers);
      else if (type === gl.FLOAT_MAT3) gl.uniformMatrix3fv(location, true, numbers);
      else if (type === gl.FLOAT_MAT4) gl.uniformMatrix4fv(location, true, numbers);
      else if (type === gl.INT_VEC3) gl.uniform3iv(location, numbers);
      else gl.uniform1iv(location, numbers);
    }
  }
}

/**
 * Creates a texture without mipmaps, and leaves it bound to a unit.
 * @param {WebGL2RenderingContext} gl
 * @param {number} unit
 * @param {number} target
 * @param {number} filter
 */
export function createTexture(gl, unit, target, filter) {
  const texture = gl.createTexture();
  gl.activeTexture(gl.TEXTURE0 + unit);
  gl.bindTexture(target, texture);
  gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, filter);
  gl.texParameteri(target, gl.TEXTURE_MAG_FILTER, filter);
  gl.texParameteri(target, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
  gl.texParameteri(target, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
  return texture;
}
