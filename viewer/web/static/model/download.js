/** Downloading a site's files whole, and saying plainly what went wrong. */

/** @import { Manifest } from "./types.js" */

const VERSION = 1;
const MAX_PAYLOAD = 16_000_000;
const STALL_MILLISECONDS = 20_000;

/** The failures in a row after which the visitor is told of an error. */
export const ATTEMPTS = 3;

/** @param {number} failures */
export const retryDelay = (failures) => Math.min(100 * 3 ** failures, 20_000);

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

/** @param {Uint8Array} bytes */
function crc32(bytes, before = 0) {
  let crc = ~before;
  for (let at = 0; at < bytes.length; at++) crc = CRC_TABLE[(crc ^ bytes[at]) & 255] ^ (crc >>> 8);
  return ~crc;
}

/** @param {string} name */
export const damaged = (name) =>
  new Error(`The file ${name} is damaged. The site's owner should upload it again.`);

/** The files of one published model. */
export class Site {
  downloaded = 0;
  #folder = "";
  #signal;

  /**
   * @param {string} src The manifest's URL, or that of its folder.
   * @param {AbortSignal} signal Stops all downloads.
   */
  constructor(src, signal) {
    const url = new URL(src, globalThis.document?.baseURI);
    this.url = url.pathname.endsWith("/") ? new URL("model.json", url) : url;
    this.#signal = signal;
  }

  /** Reads the manifest, whose data files `read` then reads. */
  async open() {
    if (this.url.protocol === "file:") {
      throw new Error(
        "A browser cannot load a model from a file. Run `python -m http.server -b 127.0.0.1` in " +
          "the site's folder, and open the address that it prints.",
      );
    }
    if (!globalThis.DecompressionStream) throw new Error("This browser is too old. Update it.");
    const manifest = await this.persist(() => this.#readManifest());
    this.#folder = manifest.data;
    return manifest;
  }

  /**
   * Returns a block's bytes, which have passed their checksum.
   * @param {string} block
   * @param {boolean} afresh Whether to bypass the browser's cache.
   */
  async read(block, afresh) {
    const parts = [];
    do {
      /** @type {string} */
      const name = `${this.#folder}/${block}${parts.length ? `.${parts.length}` : ""}.bin`;
      const bytes = await this.#fetch(name, afresh ? "reload" : "default");
      const payload = bytes.subarray(0, -4);
      const checksum =
        bytes.length < 4 || new DataView(bytes.buffer).getInt32(payload.length, true);
      if (checksum !== crc32(payload, crc32(new TextEncoder().encode(name)))) {
        throw await this.#unlessReplaced(damaged(name));
      }
      parts.push(payload);
    } while (parts[parts.length - 1].length === MAX_PAYLOAD);
    return join(parts);
  }

  /**
   * Makes up to ATTEMPTS attempts at a task, with pauses between them.
   * @template Result
   * @param {(afresh: boolean) => Promise<Result>} task
   */
  async persist(task) {
    for (let failures = 0; ; ) {
      try {
        return await task(failures > 0);
      } catch (error) {
        if (++failures === ATTEMPTS || this.#signal.aborted) throw error;
        await new Promise((resolve) => setTimeout(resolve, retryDelay(failures)));
      }
    }
  }

  /** @returns {Promise<Manifest>} */
  async #readManifest() {
    const bytes = await this.#fetch(this.url.href, "no-store");
    const wrong = new Error(
      `${this.url} is damaged, or is not the model.json that \`tetrapuzzles publish\` writes.`,
    );
    const manifest = await new Response(bytes)
      .json()
      .catch(() => ({}))
      .then(Object);
    if (manifest.version > VERSION) {
      throw new Error("The model is newer than this viewer. Reload the page.");
    }
    const { version, nodes, nodesPerPage, quantum, normalQuantum, colourQuantum, grid } = manifest;
    const numbers = [
      version,
      nodes,
      nodesPerPage,
      quantum,
      normalQuantum,
      colourQuantum,
      grid?.step,
    ];
    const lists = [grid?.origin, manifest.bulk, manifest.rotation, manifest.occluders];
    const isWhole = numbers.every((number) => number > 0) && lists.every(Array.isArray);
    if (!isWhole || !/^[\w-]+$/.test(manifest.data ?? "")) throw wrong;
    return manifest;
  }

  /**
   * Returns the error to report for a data file, which may belong to a site that is now replaced.
   * @param {Error} error
   */
  async #unlessReplaced(error) {
    const latest = await this.#readManifest().catch(() => null);
    const isReplaced = latest && latest.data !== this.#folder;
    return isReplaced ? new Error("The model has been published anew. Reload the page.") : error;
  }

  /**
   * Returns a file's bytes. A slow download goes on, but one that has stalled fails.
   * @param {string} name
   * @param {RequestCache} cache
   * @returns {Promise<Uint8Array<ArrayBuffer>>}
   */
  async #fetch(name, cache) {
    const url = new URL(name, this.url);
    const request = new AbortController();
    const abort = () => request.abort();
    const chunks = [];
    let timer = setTimeout(abort, STALL_MILLISECONDS);
    let response;
    this.#signal.addEventListener("abort", abort);
    try {
      this.#signal.throwIfAborted();
      response = await fetch(url, { cache, signal: request.signal });
      for (const reader = response.body?.getReader(); reader; ) {
        clearTimeout(timer);
        timer = setTimeout(abort, STALL_MILLISECONDS);
        const { value } = await reader.read();
        if (!value) break;
        chunks.push(value);
        this.downloaded += value.length;
      }
    } catch {
      const isForeign = !this.#folder && url.origin !== globalThis.location?.origin;
      const otherCause = isForeign ? ", or it does not allow other sites to use it (CORS)" : "";
      throw new Error(`The connection to ${url.host} has failed${otherCause}. Check your network.`);
    } finally {
      clearTimeout(timer);
      this.#signal.removeEventListener("abort", abort);
    }
    if (response.ok) return join(chunks);
    const error = new Error(
      response.status === 404
        ? `The file ${name} is missing. The site's owner should upload it again.`
        : `The server answered ${response.status} for the file ${name}. Try again later.`,
    );
    throw url.href === this.url.href ? error : await this.#unlessReplaced(error);
  }
}

/** @param {Uint8Array[]} parts */
function join(parts) {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}
