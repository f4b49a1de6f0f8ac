/** A pool of workers that decode patches and textures. Without workers, this thread does it. */

import { decodePatch } from "./codec/patch.js";

/** @import { EncodedPatch } from "./codec/patch.js" */
/** @import { EncodedTexture } from "./codec/texture.js" */
/** @import { Patch } from "./types.js" */

/** @typedef {EncodedPatch | EncodedTexture} Encoded */
/** @typedef {Partial<Patch> & {mapping?: Int32Array}} Decoded */
/** @typedef {{results?: Decoded[], error?: string}} Reply With neither, no worker could run. */

const MAX_WORKERS = 3;

/**
 * Decodes a batch on this thread.
 * @param {Encoded[]} items
 * @returns {Promise<Decoded[]>}
 */
export function decodeHere(items) {
  return Promise.all(
    items.map(async (item) =>
      "mapping" in item
        ? (await import("./codec/texture.js")).decodeTexture(item)
        : decodePatch(item),
    ),
  );
}

export class Decoders {
  /** @type {Worker[] | undefined} They start with the first batch. */
  #workers;
  /** @type {Map<number, (reply: Reply) => void>} */
  #waiting = new Map();
  #batches = 0;

  /**
   * @param {Encoded[]} items
   * @returns {Promise<Decoded[]>}
   */
  async decode(items) {
    this.#workers ??= this.#start();
    const id = this.#batches++;
    const worker = this.#workers[id % this.#workers.length];
    if (!worker) return decodeHere(items);
    /** @type {Reply} */
    const { results, error } = await new Promise((resolve) => {
      this.#waiting.set(id, resolve);
      worker.postMessage({ id, items });
    });
    this.#waiting.delete(id);
    if (error) throw new Error(error);
    return results ?? decodeHere(items);
  }

  close() {
    this.#stop({ error: "closed" });
  }

  #start() {
    try {
      const url = new URL("./codec/worker.js", import.meta.url);
      const count = Math.min(Math.max(navigator.hardwareConcurrency - 1, 1), MAX_WORKERS);
      // A worker must have the page's origin, but it may import from any other.
      const script =
        url.origin === location.origin
          ? url
          : URL.createObjectURL(new Blob([`import "${url}";`], { type: "text/javascript" }));
      return Array.from({ length: count }, () => {
        const worker = new Worker(script, { type: "module" });
        worker.onmessage = ({ data }) => this.#waiting.get(data.id)?.(data);
        worker.onerror = () => this.#stop({});
        return worker;
      });
    } catch {
      return [];
    }
  }

  /** @param {Reply} reply For the batches that are under way. */
  #stop(reply) {
    for (const worker of this.#workers ?? []) worker.terminate();
    this.#workers = [];
    for (const resolve of this.#waiting.values()) resolve(reply);
  }
}
