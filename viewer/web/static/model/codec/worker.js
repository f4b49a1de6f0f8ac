/** A worker that decodes batches of patches and textures for ../decoders.js. */

import { decodePatch } from "./patch.js";
import { decodeTexture } from "./texture.js";

/** @import { EncodedPatch } from "./patch.js" */
/** @import { EncodedTexture } from "./texture.js" */

/**
 * Returns the arrays and images in a decoded result, which can be moved between threads.
 * @param {unknown} value
 * @returns {Transferable[]}
 */
function transferables(value) {
  if (ArrayBuffer.isView(value)) return [value.buffer];
  if (value instanceof ImageBitmap) return [value];
  return value ? Object.values(value).flatMap(transferables) : [];
}

/** @param {MessageEvent<{id: number, items: (EncodedPatch | EncodedTexture)[]}>} message */
self.onmessage = async ({ data: { id, items } }) => {
  try {
    const results = await Promise.all(
      items.map((item) => ("mapping" in item ? decodeTexture(item) : decodePatch(item))),
    );
    self.postMessage({ id, results }, { transfer: transferables(results) });
  } catch (error) {
    self.postMessage({ id, error: String(error) });
  }
};
