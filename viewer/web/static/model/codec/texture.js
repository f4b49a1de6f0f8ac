/** Decoding one mipmap level of a leaf's texture, which is stored as in docs/format.md. */

import { inflate } from "./inflate.js";
import { COLOUR, COLUMNS } from "./prediction.js";
import { signed } from "./range_decoder.js";

/** @import { Texture } from "../types.js" */

/** @typedef {{bytes: Uint8Array<ArrayBuffer>, vertices: Int32Array, mapping: Int32Array}} EncodedTexture */

const CHART_COLUMNS = 5;
const UV_STEPS = 16;

/**
 * Returns the texture, and the leaf's vertices with colour factors in place of their colours.
 * @param {EncodedTexture} level
 * @returns {Promise<{vertices: Int32Array, texture: Texture}>}
 */
export async function decodeTexture({ bytes, vertices: plain, mapping }) {
  const sizes = new DataView(bytes.buffer, bytes.byteOffset);
  let end = 16;
  const [table, ...files] = [0, 4, 8, 12].map((at) => {
    const start = end;
    end += sizes.getUint32(at, true);
    return bytes.subarray(start, end);
  });
  const [left, top, width, height, halvings] = decodeColumns(new Uint8Array(await inflate(table)));
  const [colours, normalOffsets, alpha] = await Promise.all(files.map(decodeImage));
  if (!colours) throw new Error("a texture has no colours");

  const vertices = plain.slice();
  const count = vertices.length / COLUMNS;
  const uvs = new Float32Array(2 * count);
  const charts = new Uint16Array(4 * count);
  for (let vertex = 0, at = 0; vertex < count; vertex++, at += COLUMNS) {
    const chart = mapping[at];
    const steps = UV_STEPS * 2 ** halvings[chart];
    uvs[2 * vertex] = left[chart] + mapping[at + 1] / steps;
    uvs[2 * vertex + 1] = top[chart] + mapping[at + 2] / steps;
    charts[4 * vertex] = left[chart];
    charts[4 * vertex + 1] = top[chart];
    charts[4 * vertex + 2] = left[chart] + width[chart] - 1;
    charts[4 * vertex + 3] = top[chart] + height[chart] - 1;
    vertices[at + COLOUR] = mapping[at + COLOUR];
  }
  return { vertices, texture: { uvs, charts, colours, normalOffsets, alpha } };
}

/**
 * Returns the columns of an expanded table of charts.
 * @param {Uint8Array} planes
 */
function decodeColumns(planes) {
  const rows = planes.length / (4 * CHART_COLUMNS);
  return Array.from({ length: CHART_COLUMNS }, (_, column) => {
    const values = new Int32Array(rows);
    for (let row = 0, sum = 0; row < rows; row++) {
      let zigzag = 0;
      for (let k = 0; k < 4; k++) zigzag |= planes[(4 * column + k) * rows + row] << (8 * k);
      sum += signed(zigzag);
      values[row] = sum;
    }
    return values;
  });
}

/** @param {Uint8Array<ArrayBuffer>} file A JPEG or PNG file, or nothing. */
function decodeImage(file) {
  if (!file.length) return null;
  return createImageBitmap(new Blob([file]), {
    colorSpaceConversion: "none",
    premultiplyAlpha: "none",
  });
}
