/** What the model hides from the light: cast shadows and ambient occlusion. */

import { messageOf } from "../page/dom.js";
import { gridToModel } from "../view/fitting.js";
import { invert, multiply, transform } from "../view/matrix.js";
import { keptSide } from "../view/view.js";
import { sharpenCreases } from "./creases.js";
import { OCCLUSION, OcclusionTexture, occlusionUniforms } from "./occlusion.js";
import { drawOcclusionMaps, opennessAt } from "./occlusion_maps.js";
import { planShadows, SHADOWS, ShadowMap } from "./shadows.js";

/** @import { Model, Patch } from "../model/types.js" */
/** @import { Uniforms } from "../render/gl.js" */
/** @import { Renderer, Scene } from "../render/renderer.js" */
/** @import { Display } from "../view/display.js" */
/** @import { View } from "../view/view.js" */
/** @import { OcclusionMaps } from "./occlusion_maps.js" */
/** @import { ShadowPlan } from "./shadows.js" */

const MILLISECONDS_TO_RETRY = 3000;

export class Illumination {
  /** The functions that the renderer's shaders call, under the macros of the same names. */
  glsl = `\n#ifdef SHADOWS\n${SHADOWS}\n#endif\n#ifdef OCCLUSION\n${OCCLUSION}\n#endif\n`;
  /** Whether the occlusion maps that the view needs have been drawn. */
  isReady = false;
  /** Why the patches for those maps could not be downloaded. It goes on trying. */
  failure = "";
  /** @type {OcclusionMaps | null} */
  #maps = null;
  /** @type {ShadowPlan | null} */
  #plan = null;
  /** @type {Patch[]} */
  #casters = [];
  #hasStarted = false;
  #model;
  #onChange;
  #signal;

  /**
   * @param {Model} model
   * @param {() => void} onChange Called when the occlusion maps are ready, or have failed.
   * @param {AbortSignal} signal
   */
  constructor(model, onChange, signal) {
    this.#model = model;
    this.#onChange = onChange;
    this.#signal = signal;
  }

  /**
   * Asks for what is needed to light a cut. Returns the objects from which it would be lit now.
   * @param {View} view
   * @param {Display} display
   * @param {Patch[]} patches
   */
  select(view, display, patches) {
    const { manifest } = this.#model;
    const isLit = view.shading !== "unlit";
    const hasShadows = isLit && view.light.shadows > 0 && patches.length > 0;
    this.#plan = hasShadows ? planShadows(manifest, view, display, patches) : null;
    this.#casters = this.#model.selectCasters(this.#plan?.resolution ?? null);
    if (isLit && !this.#hasStarted) this.#drawMaps();
    this.isReady = !(isLit && !this.#maps);
    return [this.#maps, ...this.#casters];
  }

  /**
   * Returns a patch as it should be uploaded.
   * @param {Patch} patch
   */
  sharpened(patch) {
    return this.#maps ? sharpenCreases(patch, this.#maps.maxEdge) : patch;
  }

  /**
   * Measures the occlusion of new patches, and draws the shadow map that `select` planned. A patch
   * with a longer edge than `maxOccludedEdge` needs its occlusion measured at each pixel instead.
   * @param {Renderer} renderer
   * @param {Scene} scene
   * @param {Uniforms} placing The uniforms that place vertices in display space.
   */
  prepare(renderer, { manifest, view, display, patches, isDraft }, placing) {
    const maps = view.shading === "unlit" ? null : this.#maps;
    const toDisplay = multiply(view.pose, gridToModel(manifest));
    const [start, kept] = [display.distance - display.near, keptSide(view.section, view.pose)];
    const isCutAway = kept[2] * start + kept[3] < 0;
    const maxEdge = view.shading === "flat" ? 0 : (maps?.maxEdge ?? 0);
    if (maps) measureOcclusion(renderer, maps, patches);
    const shadows =
      this.#plan &&
      renderer
        .resource("shadows", () => new ShadowMap(renderer))
        .draw(this.#plan, this.#casters, placing, isDraft);
    return {
      uniforms: { ...shadows, ...(maps && occlusionUniforms(maps, toDisplay)) },
      hasShadows: !!shadows,
      openness:
        maps && !isCutAway ? opennessAt(maps, transform(invert(toDisplay), [0, 0, start])) : 1,
      maxOccludedEdge: maps && view.light.occlusion && !view.section ? maxEdge : Infinity,
    };
  }

  async #drawMaps() {
    this.#hasStarted = true;
    while (!this.#maps && !this.#signal.aborted) {
      try {
        this.#maps = await drawOcclusionMaps(await this.#model.occluders());
        this.failure = "";
      } catch (thrown) {
        this.failure = messageOf(thrown);
      }
      this.#onChange();
      if (this.failure) await new Promise((resolve) => setTimeout(resolve, MILLISECONDS_TO_RETRY));
    }
  }
}

/** @type {(renderer: Renderer, maps: OcclusionMaps, patches: Patch[]) => void} */
function measureOcclusion(renderer, maps, patches) {
  const texture = renderer.resource("occlusion", () => new OcclusionTexture(renderer.gl));
  if (texture.maps !== maps) {
    texture.upload(maps);
    renderer.free();
  }
  for (const patch of patches) {
    const buffers = renderer.buffersOf(patch);
    if (!buffers.hasOcclusion) texture.measure(buffers);
  }
}
