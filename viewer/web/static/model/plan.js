/** What should be in memory for a target: as much of its cut and textures as the budget allows. */

import { pageOf, ROOTS } from "./blocks.js";
import { chooseLevel, cutOf, planSplits } from "./selection.js";
import { drawable, pageItem, patchItem, textureItem } from "./store.js";

/** @import { Node } from "./blocks.js" */
/** @import { Criterion } from "./criterion.js" */
/** @import { Diamond, Table } from "./selection.js" */
/** @import { Item, Store } from "./store.js" */

/** The fractions of the budget up to which each part may take the plan. The rest is for packs. */
const LIMITS = { search: 0.15, geometryIfTextured: 0.45, drawn: 0.8, all: 0.9 };
const MAX_BLUR = 2 ** 12;

/** @implements {Table} */
export class Plan {
  /** @type {Map<number, Item>} By their numbers. */
  pages = new Map();
  /** @type {Map<Node, Item>} The most urgent first. */
  patches = new Map();
  /** @type {Map<Node, Item>} */
  textures = new Map();
  /** @type {Diamond[]} */
  diamonds = [];
  bytes = 0;
  limited = false;
  #store;
  #roots;

  /**
   * Begins with the roots, or with all that another plan has.
   * @param {Store} store
   * @param {Node[]} roots
   * @param {Plan} [base]
   */
  constructor(store, roots, base) {
    this.#store = store;
    this.#roots = roots;
    this.base = base;
    /** The plan is out of date once the store has loaded more. */
    this.pagesLoaded = store.pagesLoaded;
    this.bytes = base?.bytes ?? 0;
    this.node(ROOTS[0]);
    this.#addPatches(roots, Infinity);
  }

  /** @returns {Item[]} */
  get items() {
    return [...this.pages.values(), ...this.patches.values(), ...this.textures.values()];
  }

  /**
   * @param {number} number
   * @returns {Node | undefined}
   */
  node(number) {
    const { manifest, cache } = this.#store;
    const page = pageOf(manifest, number);
    let item = this.pages.get(page) ?? this.base?.pages.get(page);
    if (!item) {
      item = pageItem(manifest, page);
      if (page && !this.#fits(item.bytes, LIMITS.all)) return undefined;
      this.pages.set(page, item);
      this.bytes += item.bytes;
    }
    const nodes = cache.get(item.key);
    return nodes?.[number - nodes[0].number];
  }

  isFull() {
    const perPage = pageItem(this.#store.manifest, 1).bytes;
    const isFull = this.pages.size * perPage > LIMITS.search * this.#store.cache.budget;
    this.limited ||= isFull;
    return isFull;
  }

  /**
   * Adds the diamonds of a criterion's cut, other than those that would split one of `frozen`.
   * @param {Criterion} criterion
   * @param {Set<Node>} [frozen]
   */
  addCut(criterion, frozen) {
    const geometryLimit = this.#store.manifest.textured ? LIMITS.geometryIfTextured : LIMITS.drawn;
    const reached = new Set(this.#roots);
    for (const diamond of planSplits(this, criterion)) {
      if (!diamond.members.every((member) => reached.has(member) && !frozen?.has(member))) continue;
      if (!this.#addPatches(diamond.children, this.base ? LIMITS.all : geometryLimit)) break;
      for (const child of diamond.children) reached.add(child);
      this.diamonds.push(diamond);
    }
    const nodes = cutOf(this.#roots, this.diamonds, () => true);
    /** The nodes that will be drawn once all has arrived. */
    this.drawn = new Set(nodes.filter((node) => criterion.contributes(node)));
    return this;
  }

  /**
   * Adds the textures of the drawn leaves. If they do not fit, all are made coarser alike.
   * @param {Criterion} criterion
   * @param {number} texelSize In its voxels.
   */
  addTextures(criterion, texelSize) {
    const leaves = [...(this.drawn ?? [])].filter((node) => node.levels.length);
    const voxels = leaves.map((leaf) => criterion.voxelOnPatch(leaf));
    for (let blur = 1; blur <= MAX_BLUR; blur *= Math.SQRT2) {
      const size = blur > 1 ? blur * Math.max(texelSize, 0.5) : texelSize;
      const items = leaves.flatMap((leaf, k) => {
        const level = chooseLevel(leaf, size * voxels[k]);
        return level ? [/** @type {[Node, Item]} */ ([leaf, textureItem(leaf, level)])] : [];
      });
      const bytes = items.reduce((sum, [, item]) => sum + item.bytes, 0);
      if (this.#fits(bytes, LIMITS.drawn)) {
        this.textures = new Map(items);
        this.bytes += bytes;
        break;
      }
    }
    return this;
  }

  /**
   * Adds these nodes' patches if they all fit, and returns whether they did.
   * @param {Node[]} nodes
   * @param {number} limit
   */
  #addPatches(nodes, limit) {
    const added = drawable(nodes).filter((node) => !this.base?.patches.has(node));
    const items = added.map(patchItem);
    const bytes = items.reduce((sum, item) => sum + item.bytes, 0);
    if (bytes && !this.#fits(bytes, limit)) return false;
    for (const [k, node] of added.entries()) this.patches.set(node, items[k]);
    this.bytes += bytes;
    return true;
  }

  /**
   * @param {number} bytes
   * @param {number} limit
   */
  #fits(bytes, limit) {
    const fits = this.bytes + bytes <= limit * this.#store.cache.budget;
    this.limited ||= !fits;
    return fits;
  }
}
