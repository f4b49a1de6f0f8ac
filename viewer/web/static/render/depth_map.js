/** Rasterising patches into a small orthographic depth map, in software. */

/** @import { Patch } from "../model/types.js" */
/** @import { Matrix } from "../view/matrix.js" */

/** The greatest and the least depth at each texel, which are infinite where nothing is drawn. */
export class DepthMap {
  /**
   * @param {number} width
   * @param {number} height
   */
  constructor(width, height) {
    this.width = width;
    this.height = height;
    this.greatest = new Float32Array(width * height).fill(-Infinity);
    this.least = new Float32Array(width * height).fill(Infinity);
  }

  /**
   * @param {Patch[]} patches
   * @param {Matrix} m From the grid to a column, a row and a depth. Texel centres are at integers.
   */
  draw(patches, m) {
    for (const { vertices, triangles } of patches) {
      const points = new Float64Array((vertices.length / 5) * 3);
      for (let v = 0, p = 0; v < vertices.length; v += 5) {
        for (let k = 0; k < 12; k += 4) {
          points[p++] =
            m[k] * vertices[v] + m[k + 1] * vertices[v + 1] + m[k + 2] * vertices[v + 2] + m[k + 3];
        }
      }
      for (let t = 0; t < triangles.length; t += 3) {
        this.#drawTriangle(points, 3 * triangles[t], 3 * triangles[t + 1], 3 * triangles[t + 2]);
      }
    }
  }

  /**
   * @param {Float64Array} points
   * @param {number} a The index in `points` of the first corner's x, like `b` and `c`.
   * @param {number} b
   * @param {number} c
   */
  #drawTriangle(points, a, b, c) {
    const { width, height, greatest, least } = this;
    const x = points[a];
    const y = points[a + 1];
    const z = points[a + 2];
    const bx = points[b] - x;
    const by = points[b + 1] - y;
    const cx = points[c] - x;
    const cy = points[c + 1] - y;
    const perArea = 1 / (bx * cy - cx * by);
    const left = Math.max(Math.ceil(x + Math.min(0, bx, cx)), 0);
    const right = Math.min(x + Math.max(0, bx, cx), width - 1);
    const top = Math.min(y + Math.max(0, by, cy), height - 1);
    for (let row = Math.max(Math.ceil(y + Math.min(0, by, cy)), 0); row <= top; row++) {
      for (let column = left; column <= right; column++) {
        const u = ((column - x) * cy - cx * (row - y)) * perArea;
        const v = (bx * (row - y) - (column - x) * by) * perArea;
        if (!(u >= 0 && v >= 0 && u + v <= 1)) continue;
        const depth = z + u * (points[b + 2] - z) + v * (points[c + 2] - z);
        const at = row * width + column;
        if (depth > greatest[at]) greatest[at] = depth;
        if (depth < least[at]) least[at] = depth;
      }
    }
  }
}
