/**
 * Defines `<tetra-puzzles>`, the element that shows a published model. See docs/web-viewer.md.
 *
 * The first picture needs only what this module imports statically:
 *
 * - model/ downloads patches, and selects a cut.
 * - view/ holds the pose, the look and the display.
 * - render/ draws with WebGL 2.
 * - page/ has the element's parts, and its frame loop.
 *
 * The rest is downloaded after it:
 *
 * - illumination/ adds shadows and ambient occlusion.
 * - controls/ turns the pointer, the keys and a 3D mouse into motion.
 * - light_field/ has the Looking Glass and stereo displays.
 * - tools/ has the toolbar, and what its buttons open.
 */

import { openModel } from "./model/model.js";
import { messageOf } from "./page/dom.js";
import { FrameLoop } from "./page/frame_loop.js";
import { Layout } from "./page/layout.js";
import { parseLink } from "./view/link.js";
import { Viewer } from "./view/viewer.js";

/** @import { SavedView } from "./view/view.js" */

const MILLISECONDS_TO_RETRY = 2000;
const NO_WEBGL =
  "This viewer needs WebGL 2, which this browser lacks or has turned off. " +
  "Turn on hardware acceleration in its settings, or use a newer browser.";

let isScriptRenewed = false;

export class TetraPuzzlesElement extends HTMLElement {
  static observedAttributes = ["src"];
  /** @type {AbortController | undefined} Aborting it frees all that the element holds. */
  #running;

  connectedCallback() {
    this.#start();
  }

  disconnectedCallback() {
    this.#running?.abort();
    this.#running = undefined;
  }

  attributeChangedCallback() {
    if (this.#running) this.#start();
  }

  /** @param {SavedView} [saved] The view to go back to, after a fault. */
  async #start(saved) {
    this.#running?.abort();
    this.#running = new AbortController();
    const [{ signal }, layout] = [this.#running, new Layout(this)];
    layout.report({ state: "loading", message: "Loading…", progress: 0 });
    try {
      await show(layout, signal, (view) => this.#start(view), saved);
    } catch (thrown) {
      const retry = () => this.#start(saved);
      if (signal.aborted) return;
      renewScript();
      layout.report({ state: "error", message: messageOf(thrown), retry });
      addEventListener("online", retry, { signal });
    }
  }
}

/**
 * Opens the element's model, and draws it until the signal is aborted.
 * @param {Layout} layout
 * @param {AbortSignal} signal
 * @param {(view: SavedView) => void} restart
 * @param {SavedView} [saved]
 */
async function show(layout, signal, restart, saved) {
  const src = layout.host.getAttribute("src");
  if (!src) throw new Error("This viewer has no model. Set its src to a published model.json.");
  const gl = layout.canvas.getContext("webgl2", { powerPreference: "high-performance" });
  if (!gl) throw new Error(NO_WEBGL);
  signal.addEventListener("abort", () => gl.getExtension("WEBGL_lose_context")?.loseContext());

  /** @type {FrameLoop | undefined} */
  let loop;
  const model = await openModel(src, {
    signal,
    onChange: () => loop?.request(),
    onEvict: (patch) => loop?.renderer.free([patch]),
  });
  signal.throwIfAborted();
  layout.showCaption(model.manifest);
  const viewer = new Viewer(model, layout.viewport);
  followViewport(viewer, layout, signal);
  try {
    const view = saved ?? (layout.isPage ? parseLink(location.hash) : null);
    if (view) viewer.restore(view);
  } catch {
    // tools/links.js tells the visitor that the link is damaged.
  }
  const retry = () => restart({ ...viewer.view, screen: viewer.display });
  const started = new FrameLoop(gl, viewer, layout, signal, retry);
  loop = started;
  started.addEventListener("frame", () => addTheRest(viewer, started, layout, signal), {
    once: true,
  });
}

/**
 * Downloads and starts all that the first picture did without.
 * @param {Viewer} viewer
 * @param {FrameLoop} loop
 * @param {Layout} layout
 * @param {AbortSignal} signal
 */
async function addTheRest(viewer, loop, layout, signal) {
  const modules = await Promise.all([
    import("./illumination/illumination.js"),
    import("./tools/tools.js"),
  ]).catch(() => null);
  if (signal.aborted) return;
  if (modules) {
    const [{ Illumination }, { addTools }] = modules;
    loop.illumination = new Illumination(viewer.model, () => loop.request(), signal);
    loop.fault = null;
    addTools(viewer, loop, layout, signal);
  } else {
    renewScript();
    const message =
      "The viewer's controls could not be downloaded. If this lasts, reload the page.";
    loop.fault = { state: "error", message };
    setTimeout(
      () => signal.aborted || addTheRest(viewer, loop, layout, signal),
      MILLISECONDS_TO_RETRY,
    );
  }
  loop.request();
}

/**
 * Replaces this script in the browser's cache, so that a reload gets the site's current one.
 * Its URL outlasts a release, but the files that it names do not, and a reload trusts the cache.
 */
function renewScript() {
  if (isScriptRenewed) return;
  isScriptRenewed = true;
  fetch(import.meta.url, { cache: "reload" })
    .then((response) => response.blob())
    .catch(() => {
      isScriptRenewed = false;
    });
}

/**
 * Keeps the display in step with the element's size, and with its monitor's pixel ratio.
 * @param {Viewer} viewer
 * @param {Layout} layout
 * @param {AbortSignal} signal
 */
function followViewport(viewer, layout, signal) {
  const { stage } = layout;
  const update = () => {
    const { viewport } = layout;
    const isNew = JSON.stringify(viewport) !== JSON.stringify(viewer.viewport);
    if (isNew && stage.clientWidth && stage.clientHeight) viewer.showOn(viewer.kind, viewport);
  };
  const watchPixelRatio = () => {
    const query = matchMedia(`(resolution: ${devicePixelRatio}dppx)`);
    query.addEventListener("change", watchPixelRatio, { once: true, signal });
    update();
  };
  const observer = new ResizeObserver(update);
  observer.observe(stage);
  signal.addEventListener("abort", () => observer.disconnect());
  watchPixelRatio();
}

// A page may embed models from several sites, each with its own copy of this script.
if (!customElements.get("tetra-puzzles"))
  customElements.define("tetra-puzzles", TetraPuzzlesElement);
