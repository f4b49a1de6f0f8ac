/** Loading the wanted items in order, a few blocks at a time, and trying again when one fails. */

import { ATTEMPTS, retryDelay } from "./download.js";
import { byBlock } from "./store.js";

/** @import { Item, Store } from "./store.js" */
/** @import { Status } from "./types.js" */

const MAX_JOBS = 6;
const SLOW_MILLISECONDS = 8000;

export class Loader {
  #store;
  #onChange;
  #isClosed = false;
  /** @type {Map<string, {isSlow: boolean}>} The blocks that are being loaded. */
  #jobs = new Map();
  /** @type {Map<string, {count: number, message: string, timer: number}>} The timer runs until the next attempt. */
  #failures = new Map();

  /**
   * @param {Store} store
   * @param {() => void} onChange Called when `want` should be called again.
   */
  constructor(store, onChange) {
    this.#store = store;
    this.#onChange = onChange;
  }

  /**
   * Keeps these items in memory, starts to load the first that are missing, and reports on them.
   * @param {Item[]} items
   * @returns {Pick<Status, "state" | "message" | "progress">}
   */
  want(items) {
    const { cache } = this.#store;
    cache.pin(new Set(items.map((item) => item.key)));
    const missing = items.filter((item) => !cache.get(item.key));
    const blocks = byBlock(
      missing.filter(({ node, level }) => !(node && level) || cache.get(node.number)),
    );
    for (const [block, group] of blocks) {
      if (this.#jobs.size >= MAX_JOBS || this.#isClosed) break;
      if (this.#jobs.has(block) || this.#failures.get(block)?.timer) continue;
      const bytes = group.reduce((sum, item) => sum + item.bytes, 0);
      if (!cache.makeRoom(bytes) && this.#jobs.size) break;
      this.#run(block, group, bytes);
    }

    const failures = [...blocks.keys()].flatMap((block) => this.#failures.get(block) ?? []);
    const lasting = failures.filter(({ count }) => count >= ATTEMPTS);
    const isSlow = [...blocks.keys()].some((block) => this.#jobs.get(block)?.isSlow);
    // So many failures in a row mean that the rest will fail too.
    const isStuck = lasting.length >= Math.min(blocks.size, MAX_JOBS);
    return {
      state: missing.length ? (isStuck ? "error" : "refining") : "settled",
      message: lasting[0]?.message ?? (isSlow ? "The connection is slow. Still loading…" : ""),
      progress: 1 - missing.length / items.length,
    };
  }

  /** Lets every failed block be tried again without waiting. */
  stopWaiting() {
    for (const failure of this.#failures.values()) {
      clearTimeout(failure.timer);
      failure.timer = 0;
    }
  }

  close() {
    this.#isClosed = true;
    this.stopWaiting();
  }

  /**
   * @param {string} block
   * @param {Item[]} items
   * @param {number} bytes
   */
  async #run(block, items, bytes) {
    const job = { isSlow: false };
    const failures = this.#failures.get(block)?.count ?? 0;
    const slowTimer = setTimeout(() => {
      job.isSlow = true;
      this.#onChange();
    }, SLOW_MILLISECONDS);
    this.#jobs.set(block, job);
    this.#store.cache.used += bytes;
    try {
      this.#store.keep(items, await this.#store.load(items, failures > 0));
      if (this.#failures.delete(block)) this.stopWaiting(); // The connection may be back.
    } catch (error) {
      if (!this.#isClosed) this.#noteFailure(block, failures + 1, /** @type {Error} */ (error));
    }
    clearTimeout(slowTimer);
    this.#store.cache.used -= bytes;
    this.#jobs.delete(block);
    this.#onChange();
  }

  /**
   * @param {string} block
   * @param {number} count
   * @param {Error} error
   */
  #noteFailure(block, count, { message }) {
    const timer = setTimeout(() => {
      failure.timer = 0;
      this.#onChange();
    }, retryDelay(count));
    const failure = { count, message, timer };
    this.#failures.set(block, failure);
  }
}
