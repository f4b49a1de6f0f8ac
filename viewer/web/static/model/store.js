/** Turning a site's blocks into the nodes and patches that are in memory. */

import { pageOf, parsePage, ROOTS, unpack } from "./blocks.js";
import { Cache } from "./cache.js";
import { Decoders, decodeHere } from "./decoders.js";
import { damaged } from "./download.js";

/** @import { Node, TextureLevel } from "./blocks.js" */
/** @import { Key } from "./cache.js" */
/** @import { Site } from "./download.js" */
/** @import { Manifest, Patch } from "./types.js" */

/**
 * Something to keep in memory: a page, a node's patch, or that patch with one level of its texture.
 * @typedef {object} Item
 * @property {Key} key In the cache.
 * @property {string} block The page or pack that it comes from.
 * @property {number} number Within the blocks of its kind.
 * @property {number} bytes What it will take. A patch counts twice, for the renderer's copy.
 * @property {Node} [node]
 * @property {TextureLevel} [level]
 */

const BYTES_PER_NODE = 600;

/** @type {(node: Node, bytesPerVertex: number) => number} */
const meshBytes = ({ vertices, triangles }, bytesPerVertex) =>
  bytesPerVertex * vertices + (vertices < 65536 ? 12 : 24) * triangles;

/** @type {(manifest: Manifest, page: number) => Item} */
export const pageItem = (manifest, page) => ({
  key: `nodes-${page}`,
  block: `nodes-${page}`,
  number: page,
  bytes: BYTES_PER_NODE * (page ? manifest.nodesPerPage : ROOTS.length),
});

/** @type {(node: Node) => Item} */
export const patchItem = (node) => ({
  key: node.number,
  block: `patches-${node.pack}`,
  number: node.number,
  bytes: meshBytes(node, node.levels.length ? 60 : 40),
  node,
});

/** @type {(node: Node, level: TextureLevel) => Item} */
export const textureItem = (node, level) => ({
  key: ~level.number,
  block: `textures-${level.pack}`,
  number: level.number,
  bytes: meshBytes(node, 72) + 8 * level.texels,
  node,
  level,
});

/**
 * Groups items by their blocks, in the order in which the blocks first appear.
 * @param {Item[]} items
 */
export function byBlock(items) {
  /** @type {Map<string, Item[]>} */
  const groups = new Map();
  for (const item of items) {
    if (!groups.get(item.block)?.push(item)) groups.set(item.block, [item]);
  }
  return groups;
}

export class Store {
  pagesLoaded = 0;
  #site;
  #onEvict;
  #decoders = new Decoders();
  #isClosed = false;
  /** @type {Map<string, Promise<Uint8Array<ArrayBuffer>>>} */
  #downloads = new Map();

  /**
   * @param {Site} site
   * @param {Manifest} manifest
   * @param {number} budget
   * @param {(patch: Patch) => void} [onEvict]
   */
  constructor(site, manifest, budget, onEvict) {
    this.#site = site;
    this.#onEvict = onEvict;
    this.manifest = manifest;
    this.cache = new Cache(budget);
  }

  /**
   * Loads and keeps the roots, and returns their nodes. It does not wait for a worker to start.
   * @returns {Promise<Node[]>}
   */
  loadRoots() {
    return this.#site.persist(async (afresh) => {
      const page = pageItem(this.manifest, 0);
      const [[roots]] = await Promise.all([
        this.load([page], afresh),
        this.#download("patches-0", afresh),
      ]);
      const items = drawable(roots).map(patchItem);
      this.keep([page, ...items], [roots, ...(await this.load(items, afresh, decodeHere))]);
      return roots;
    });
  }

  /**
   * Downloads and decodes some items of one block, and returns a page's nodes or a Patch for each.
   * @param {Item[]} items A texture's plain patch must be in the cache.
   * @param {boolean} afresh Whether to bypass every cache.
   * @param {typeof decodeHere} decode
   * @returns {Promise<any[]>}
   */
  async load(items, afresh, decode = (batch) => this.#decoders.decode(batch)) {
    if (!items.length) return [];
    const [{ block, number, node }] = items;
    const plain = items.map((item) => item.level && this.cache.get(item.node?.number ?? -1));
    const bytes = await this.#download(block, afresh);
    try {
      if (!node) return [await parsePage(this.manifest, number, bytes)];
      const { quantum, normalQuantum, colourQuantum } = this.manifest;
      const quanta = [quantum, normalQuantum, colourQuantum];
      const nodes = items.flatMap((item) => item.node ?? []);
      const encoded = unpack(
        bytes,
        items.map((item) => item.number),
      ).map((bytes, k) => {
        if (plain[k]) return { bytes, vertices: plain[k].vertices, mapping: plain[k].mapping };
        const { vertices, triangles, levels } = nodes[k];
        return { bytes, vertices, triangles, textured: levels.length > 0, quanta };
      });
      return (await decode(encoded)).map((decoded, k) => {
        const { number, sphere, errors } = nodes[k];
        return {
          node: number,
          sphere,
          error: errors[0],
          triangles: plain[k]?.triangles,
          ...decoded,
        };
      });
    } catch (cause) {
      throw Object.assign(damaged(`${this.manifest.data}/${block}.bin`), { cause });
    }
  }

  /**
   * Puts what `load` returned in the cache.
   * @param {Item[]} items
   * @param {any[]} values
   */
  keep(items, values) {
    for (const [k, { key, bytes, node }] of items.entries()) {
      // A closure over `values` would keep the whole batch alive until its last patch left.
      this.cache.put(key, values[k], bytes, node && this.#release.bind(this, values[k]));
      if (!node) this.pagesLoaded++;
    }
    if (this.#isClosed) this.cache.clear();
  }

  /**
   * Returns any node, without waiting for its turn among the wanted pages.
   * @param {number} number
   * @returns {Promise<Node>}
   */
  async fetchNode(number) {
    const page = pageItem(this.manifest, pageOf(this.manifest, number));
    /** @type {Node[]} */
    const nodes = this.cache.get(page.key) ?? (await this.#fetchAll([page]))[0];
    if (!this.cache.get(page.key) && this.cache.makeRoom(page.bytes)) {
      this.keep([page], [nodes]);
    }
    return nodes[number - nodes[0].number];
  }

  /**
   * Returns new patches of any nodes, in any order. They do not enter the cache.
   * @param {Node[]} nodes
   * @returns {Promise<Patch[]>}
   */
  fetchPatches(nodes) {
    return this.#fetchAll(nodes.map(patchItem));
  }

  close() {
    this.#isClosed = true;
    this.#decoders.close();
    this.cache.clear();
  }

  /** @param {Item[]} items */
  async #fetchAll(items) {
    const loads = [...byBlock(items).values()].map((group) =>
      this.#site.persist((afresh) => this.load(group, afresh)),
    );
    return (await Promise.all(loads)).flat();
  }

  /**
   * Returns a block's bytes. A pack stays in the cache, because more of it may soon be wanted.
   * @param {string} block
   * @param {boolean} afresh
   * @returns {Promise<Uint8Array<ArrayBuffer>>}
   */
  async #download(block, afresh) {
    const key = `${block}.bin`;
    this.cache.touch(key);
    const known = this.#downloads.get(block) ?? (afresh ? null : this.cache.get(key));
    if (known) return known;
    const download = this.#site.read(block, afresh).finally(() => this.#downloads.delete(block));
    this.#downloads.set(block, download);
    const bytes = await download;
    if (!block.startsWith("nodes") && this.cache.makeRoom(bytes.length)) {
      this.cache.put(key, bytes, bytes.length);
    }
    return bytes;
  }

  /** @param {Patch} patch */
  #release(patch) {
    this.#onEvict?.(patch);
    const { colours, normalOffsets, alpha } = patch.texture ?? {};
    for (const image of [colours, normalOffsets, alpha]) image?.close();
  }
}

/**
 * Returns the nodes that have triangles.
 * @param {Node[]} nodes
 */
export const drawable = (nodes) => nodes.filter((node) => node.triangles > 0);
