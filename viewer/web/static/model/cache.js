/** A least-recently-used cache of pages, packs and patches, under one budget of bytes. */

/** @typedef {number | string} Key */

export class Cache {
  /** The bytes of the entries, plus any that the owner has set aside for entries to come. */
  used = 0;
  /** @type {Set<Key>} The entries that must stay. */
  #pinned = new Set();
  /** @type {Map<Key, {value: any, bytes: number, release?: () => void}>} Oldest first. */
  #entries = new Map();

  /** @param {number} budget */
  constructor(budget) {
    this.budget = budget;
  }

  /** @param {Key} key */
  get(key) {
    return this.#entries.get(key)?.value;
  }

  /**
   * Makes an entry the newest.
   * @param {Key} key
   */
  touch(key) {
    const entry = this.#entries.get(key);
    if (entry && this.#entries.delete(key)) this.#entries.set(key, entry);
  }

  /**
   * Keeps these entries from now on. Those that were kept before become the newest.
   * @param {Set<Key>} keys
   */
  pin(keys) {
    for (const key of this.#pinned) if (!keys.has(key)) this.touch(key);
    this.#pinned = keys;
  }

  /**
   * Evicts old entries until some more bytes would fit, and returns whether they do.
   * @param {number} bytes
   */
  makeRoom(bytes) {
    for (const key of this.#entries.keys()) {
      if (this.used + bytes <= this.budget) break;
      if (!this.#pinned.has(key)) this.#evict(key);
    }
    return this.used + bytes <= this.budget;
  }

  /**
   * @param {Key} key
   * @param {unknown} value
   * @param {number} bytes
   * @param {() => void} [release] Called when the entry leaves.
   */
  put(key, value, bytes, release) {
    this.#evict(key);
    this.#entries.set(key, { value, bytes, release });
    this.used += bytes;
  }

  clear() {
    for (const key of this.#entries.keys()) this.#evict(key);
  }

  /** @param {Key} key */
  #evict(key) {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#entries.delete(key);
    this.used -= entry.bytes;
    entry.release?.();
  }
}
