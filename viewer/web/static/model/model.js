/** Opening a published model, and streaming its cut. types.js describes the interface. */

import { BY_APPEARANCE, BY_EDGES, Criterion } from "./criterion.js";
import { Site } from "./download.js";
import { Loader } from "./loader.js";
import { Plan } from "./plan.js";
import { cutOf } from "./selection.js";
import { drawable, Store, textureItem } from "./store.js";

/** @import { Node } from "./blocks.js" */
/** @import { Diamond } from "./selection.js" */
/** @import { Model, OpenOptions, Patch, Resolution, Status, Target } from "./types.js" */

const MEGABYTE = 1 << 20;

/**
 * Opens a model. It resolves once the coarsest cut can be drawn, or rejects with an error whose
 * message is for the visitor.
 * @param {string} src The URL of model.json, or of its folder.
 * @param {OpenOptions} [options]
 * @returns {Promise<Model>}
 */
export async function openModel(src, { onChange, onEvict, budget, signal } = {}) {
  const life = new AbortController();
  signal?.throwIfAborted();
  signal?.addEventListener("abort", () => life.abort(), { once: true });
  const site = new Site(src, life.signal);
  const store = new Store(site, await site.open(), budget ?? defaultBudget(), onEvict);
  life.signal.addEventListener("abort", () => store.close());
  const roots = await store.loadRoots();
  life.signal.throwIfAborted();
  return new StreamedModel(site, store, roots, life, onChange);
}

/** Returns a budget that leaves a phone's browser well short of closing the page. */
function defaultBudget() {
  const gigabytes = /** @type {any} */ (globalThis.navigator)?.deviceMemory ?? 8;
  const isHandheld = globalThis.matchMedia?.("(pointer: coarse)").matches;
  return Math.min(isHandheld ? 192 : 768, 96 * gigabytes) * MEGABYTE;
}

/** @implements {Model} */
class StreamedModel {
  #site;
  #store;
  #roots;
  #life;
  #loader;
  #onChange;
  /** @type {{pose: number[], geometry: Criterion, texture: Criterion, texelSize: number} | undefined} */
  #aim;
  /** @type {Criterion | undefined} */
  #shadowAim;
  /** @type {Plan | undefined} This and the next are missing when they are out of date. */
  #plan;
  /** @type {Plan | undefined} */
  #shadowPlan;
  /** @type {Set<Node>} */
  #drawn = new Set();
  /** @type {Pick<Status, "state" | "message" | "progress" | "limited">} */
  #report = { state: "refining", message: "", progress: 0, limited: false };
  #isUpdateDue = false;

  /**
   * @param {Site} site
   * @param {Store} store
   * @param {Node[]} roots
   * @param {AbortController} life
   * @param {() => void} [onChange]
   */
  constructor(site, store, roots, life, onChange) {
    this.#site = site;
    this.#store = store;
    this.#roots = roots;
    this.#life = life;
    this.#onChange = onChange;
    this.#loader = new Loader(store, () => this.#changed());
    this.manifest = store.manifest;
    this.url = site.url.href;
    this.coarsest = this.#patches(drawable(roots));
    this.#loader.want(new Plan(store, roots).items);
    life.signal.addEventListener("abort", () => this.#loader.close());
    globalThis.addEventListener?.("online", () => this.retry(), { signal: life.signal });
  }

  get status() {
    const { used, budget } = this.#store.cache;
    return { ...this.#report, downloaded: this.#site.downloaded, memory: used, budget };
  }

  /** @param {Target} target */
  select(target) {
    const { pose, resolution, tolerance, texelSize = tolerance, maxTriangles = Infinity } = target;
    const { grid } = this.manifest;
    const rule = target.lod === "edges" ? BY_EDGES : BY_APPEARANCE;
    const geometry = new Criterion(grid, pose, resolution, tolerance, rule);
    const texture = new Criterion(
      grid,
      pose,
      target.textureResolution ?? resolution,
      texelSize,
      rule,
    );
    if (geometry.key !== this.#aim?.geometry.key || texture.key !== this.#aim.texture.key) {
      this.#aim = { pose: Array.from(pose), geometry, texture, texelSize };
      this.#plan = undefined;
    }
    this.#update();

    /** @param {Node[]} nodes */
    const count = (nodes) =>
      nodes.reduce((sum, node) => sum + (geometry.contributes(node) ? node.triangles : 0), 0);
    let triangles = count(this.#roots);
    const nodes = this.#presentCut(this.#plan, geometry, ({ members, children }) => {
      if (maxTriangles < Infinity && triangles <= maxTriangles) {
        triangles += count(children) - count(members);
      }
      return triangles <= maxTriangles;
    });
    this.#drawn = new Set(nodes);
    return nodes.map((node) => this.#bestPatch(node));
  }

  /** @param {Resolution | null} resolution */
  selectCasters(resolution) {
    const pose = this.#aim?.pose;
    const criterion =
      resolution && pose
        ? new Criterion(this.manifest.grid, pose, resolution, 1, BY_EDGES)
        : undefined;
    if (criterion?.key !== this.#shadowAim?.key) {
      this.#shadowAim = criterion;
      this.#shadowPlan = undefined;
    }
    this.#update();
    if (!criterion) return [];
    const isHidden = (/** @type {Node} */ node) => !this.#drawn.has(node);
    return this.#patches(
      this.#presentCut(this.#shadowPlan, criterion, ({ members }) => members.every(isHidden)),
    );
  }

  async occluders() {
    const nodes = [];
    for (const number of this.manifest.occluders) nodes.push(await this.#store.fetchNode(number));
    return this.#store.fetchPatches(nodes);
  }

  /** @type {Model["pick"]} */
  async pick(origin, direction, near = 0, far = Infinity) {
    return (await import("./picking.js")).pick(this.#store, origin, direction, near, far);
  }

  retry() {
    this.#loader.stopWaiting();
    this.#changed();
  }

  close() {
    this.#life.abort();
  }

  /** Goes on loading without waiting for the next frame, and tells the renderer. */
  #changed() {
    if (this.#isUpdateDue) return;
    this.#isUpdateDue = true;
    setTimeout(() => {
      this.#isUpdateDue = false;
      if (this.#life.signal.aborted) return;
      this.#update();
      this.#onChange?.();
    });
  }

  /** Renews the plans that are out of date, and has their items loaded. */
  #update() {
    if (!this.#aim) return;
    const { geometry, texture, texelSize } = this.#aim;
    if (this.#plan?.pagesLoaded !== this.#store.pagesLoaded) this.#plan = undefined;
    this.#plan ??= new Plan(this.#store, this.#roots)
      .addCut(geometry)
      .addTextures(texture, texelSize);
    const plan = this.#plan;
    if (this.#shadowPlan?.base !== plan) {
      this.#shadowPlan = new Plan(this.#store, this.#roots, plan);
      if (this.#shadowAim) this.#shadowPlan.addCut(this.#shadowAim, plan.drawn);
    }
    const report = this.#loader.want([...plan.items, ...this.#shadowPlan.items]);
    this.#report = { ...report, limited: plan.limited };
  }

  /**
   * Returns the nodes to draw, after the splits of a plan that have arrived and are accepted.
   * @param {Plan | undefined} plan
   * @param {Criterion} criterion
   * @param {(diamond: Diamond) => boolean} accept
   */
  #presentCut(plan, criterion, accept) {
    if (this.#life.signal.aborted) return [];
    const isReady = (/** @type {Node} */ node) =>
      !node.triangles || this.#store.cache.get(node.number);
    const nodes = cutOf(
      this.#roots,
      plan?.diamonds ?? [],
      (diamond) => diamond.children.every(isReady) && accept(diamond),
    );
    return nodes.filter((node) => criterion.contributes(node));
  }

  /**
   * Returns a node's patch with the planned texture, or else with the finest one in memory.
   * @param {Node} node
   * @returns {Patch}
   */
  #bestPatch(node) {
    const { cache } = this.#store;
    const planned = this.#plan?.textures.get(node);
    const items = planned ? [planned, ...node.levels.map((level) => textureItem(node, level))] : [];
    const key = items.find((item) => cache.get(item.key))?.key ?? node.number;
    if (planned && key !== planned.key) cache.touch(key);
    return cache.get(key);
  }

  /** @type {(nodes: Node[]) => Patch[]} */
  #patches(nodes) {
    return nodes.map((node) => this.#store.cache.get(node.number));
  }
}
