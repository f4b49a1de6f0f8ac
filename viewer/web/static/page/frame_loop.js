/** Selects and draws a frame whenever something has changed, and reports the element's state. */

import { Pacer } from "../render/pacing.js";
import { Renderer } from "../render/renderer.js";
import { withinSection } from "../view/display.js";
import { messageOf } from "./dom.js";

/** @import { Illumination } from "../illumination/illumination.js" */
/** @import { Patch } from "../model/types.js" */
/** @import { Viewer } from "../view/viewer.js" */
/** @import { Layout, Report } from "./layout.js" */

/** The widest texel in pixels, as on the desktop. */
const TEXEL_SIZE = 0.6;
const MILLISECONDS_TO_RESTORE = 5000;

/** It sends "frame" after each picture, and "report" whenever it has set the state. */
export class FrameLoop extends EventTarget {
  /** @type {Illumination | null} The state is not "settled" until this is set. */
  illumination = null;
  /** @type {Report | null} A fault that is shown in place of the model's status. */
  fault = null;
  /** @type {unknown[]} All that the picture on the canvas was drawn from. */
  #drawn = [];
  #request = 0;
  #lossTimer = 0;
  #pacer;
  #viewer;
  #layout;
  #signal;
  #restart;

  /**
   * @param {WebGL2RenderingContext} gl
   * @param {Viewer} viewer
   * @param {Layout} layout
   * @param {AbortSignal} signal Ends the loop.
   * @param {() => void} restart Starts the element afresh, in the same view.
   */
  constructor(gl, viewer, layout, signal, restart) {
    super();
    this.renderer = new Renderer(gl);
    this.#pacer = new Pacer(gl);
    this.#viewer = viewer;
    this.#layout = layout;
    this.#signal = signal;
    this.#restart = restart;
    viewer.addEventListener("change", () => this.invalidate());
    viewer.addEventListener("rest", () => this.request());
    layout.canvas.addEventListener("webglcontextlost", (event) => this.#onLoss(event), { signal });
    layout.canvas.addEventListener("webglcontextrestored", () => this.#onRestoration(), { signal });
    if (gl.isContextLost()) this.#onLoss();
    this.request();
  }

  /** Asks for a frame, which is drawn only if it would differ from the last. */
  request() {
    this.#request ||= requestAnimationFrame(() => {
      this.#request = 0;
      if (this.#signal.aborted || this.renderer.gl.isContextLost()) return;
      try {
        this.#update();
      } catch (thrown) {
        this.#report({ state: "error", message: messageOf(thrown), retry: this.#restart });
      }
    });
  }

  /** Asks for a frame, and leaves the state "settled" at once. */
  invalidate() {
    if (this.#layout.status.state === "settled") this.#report({ state: "refining" });
    this.request();
  }

  /**
   * Waits until the renderer holds the settled scene. Rejects if the state becomes "error" instead.
   * @returns {Promise<void>}
   */
  async settled() {
    this.invalidate();
    for (;;) {
      await new Promise((resolve) => this.addEventListener("report", resolve, { once: true }));
      const { state, message } = this.#layout.status;
      if (state === "error") throw new Error(message);
      if (state === "settled") return;
    }
  }

  #update() {
    if (this.#pacer.poll()) return this.request();
    const { model, view, display, isMoving } = this.#viewer;
    const patches = model.select({
      pose: view.pose,
      resolution: withinSection(display.resolution, view),
      textureResolution: display.textureResolution,
      tolerance: 1,
      texelSize: TEXEL_SIZE,
      maxTriangles: isMoving ? this.#pacer.maxTriangles : undefined,
    });
    const isDraft = isMoving && this.#pacer.needsDrafts;
    const lightSources = this.illumination?.select(view, display, patches) ?? [];
    const { state, message, progress } = model.status;
    const isRefining = state === "refining" || !this.illumination?.isReady;

    const sources = [view, display, isDraft, ...patches, ...lightSources];
    const isStale =
      sources.length !== this.#drawn.length || sources.some((own, k) => own !== this.#drawn[k]);
    const onlyAddsDetail = this.#drawn[0] === view && this.#drawn[1] === display;
    if (isStale && !(onlyAddsDetail && isRefining && this.#pacer.isResting)) {
      this.#draw(patches, isDraft);
      this.#drawn = sources;
    }
    if (isStale) this.request();
    const failure = this.illumination?.failure;
    if (state === "error") this.#report({ state, message, retry: () => model.retry() });
    else if (failure) this.#report({ state: "error", message: failure });
    else if (!(isRefining || isStale || isMoving)) this.#report({ state: "settled" });
    else this.#report({ state: "refining", message, progress });
  }

  /**
   * @param {Patch[]} patches
   * @param {boolean} isDraft
   */
  #draw(patches, isDraft) {
    const { model, view, display, isMoving } = this.#viewer;
    const { canvas, stage } = this.#layout;
    const started = performance.now();
    if (canvas.width !== display.canvas[0]) canvas.width = display.canvas[0];
    if (canvas.height !== display.canvas[1]) canvas.height = display.canvas[1];
    stage.style.backgroundColor = view.background;
    stage.classList.add("drawn");
    const { renderer, illumination } = this;
    renderer.prepare({ manifest: model.manifest, view, display, patches, isDraft, illumination });
    display.draw(renderer);
    const triangles = patches.reduce((sum, patch) => sum + patch.triangles.length / 3, 0);
    this.#pacer.submitted(started, triangles, isMoving);
    this.#viewer.patches = patches;
    this.dispatchEvent(new Event("frame"));
  }

  /** @param {Report} report */
  #report(report) {
    if (this.#signal.aborted) return;
    this.#layout.report(this.fault ?? report);
    this.dispatchEvent(new Event("report"));
  }

  /** @param {Event} [event] */
  #onLoss(event) {
    event?.preventDefault(); // This asks the browser to restore the context.
    this.#report({ state: "loading", message: "The graphics were reset. Restoring the picture…" });
    this.#lossTimer = setTimeout(() => {
      const message =
        "The browser has turned this page's graphics off. Close other tabs, and try again.";
      this.#report({ state: "error", message, retry: this.#restart });
    }, MILLISECONDS_TO_RESTORE);
  }

  #onRestoration() {
    clearTimeout(this.#lossTimer);
    this.renderer = new Renderer(this.renderer.gl);
    this.#pacer = new Pacer(this.renderer.gl);
    this.#drawn = [];
    this.request();
  }
}
