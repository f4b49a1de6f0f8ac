/** Frame pacing: one frame at a time on the GPU, and fewer triangles in motion if it is slow. */

const [SLOW_MILLISECONDS, FAST_MILLISECONDS] = [42, 25];
const [MIN_TRIANGLES, FIRST_TRIANGLES] = [20_000, 1_000_000];

export class Pacer {
  /** The most triangles to draw while the model moves. */
  maxTriangles = FIRST_TRIANGLES;
  /** Whether the GPU is too slow to shade a moving model in full. */
  needsDrafts = false;
  /** @type {{fence: WebGLSync, started: number, triangles: number, isMoving: boolean} | null} */
  #frame = null;
  #restsUntil = 0;
  #gl;

  /** @param {WebGL2RenderingContext} gl */
  constructor(gl) {
    this.#gl = gl;
  }

  /** Whether to put off a frame that would only add detail, and leave the time to decoding. */
  get isResting() {
    return performance.now() < this.#restsUntil;
  }

  /**
   * Notes that a frame's commands have been issued.
   * @param {number} started When the frame was begun, by `performance.now`.
   * @param {number} triangles
   * @param {boolean} isMoving
   */
  submitted(started, triangles, isMoving) {
    const fence = this.#gl.fenceSync(this.#gl.SYNC_GPU_COMMANDS_COMPLETE, 0);
    this.#gl.flush();
    this.#frame = fence && { fence, started, triangles, isMoving };
  }

  /** Returns whether the GPU is still drawing the last frame. Once it is done, learns its speed. */
  poll() {
    const gl = this.#gl;
    if (!this.#frame) return false;
    const { fence, started, triangles, isMoving } = this.#frame;
    const milliseconds = performance.now() - started;
    if (gl.getSyncParameter(fence, gl.SYNC_STATUS) === gl.UNSIGNALED) return true;
    gl.deleteSync(fence);
    this.#frame = null;
    this.#restsUntil = performance.now() + Math.min(2 * milliseconds, 2000);
    if (isMoving && milliseconds > SLOW_MILLISECONDS) {
      const affordable = triangles * Math.max(FAST_MILLISECONDS / milliseconds, 0.3);
      this.maxTriangles = Math.max(affordable, MIN_TRIANGLES);
      this.needsDrafts ||= affordable < FIRST_TRIANGLES / 4;
    } else if (isMoving && milliseconds < FAST_MILLISECONDS) {
      this.maxTriangles = Math.max(this.maxTriangles, 1.2 * triangles);
      this.needsDrafts &&= this.maxTriangles < FIRST_TRIANGLES / 2;
    }
    return false;
  }
}
