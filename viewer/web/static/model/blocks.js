/** The layouts of a page of nodes and of a pack, which docs/web-format.md specifies. */

import { inflate } from "./codec/inflate.js";

/** @import { Manifest } from "./types.js" */

/**
 * A tetrahedron. Its links are the numbers of other nodes, or NONE.
 * @typedef {object} Node
 * @property {number} number
 * @property {number} parent
 * @property {number[]} children Those that exist.
 * @property {number} diamond The diamond that splits it.
 * @property {number} nextMember The next node round that diamond.
 * @property {number} vertices
 * @property {number} triangles
 * @property {number} pack
 * @property {number[]} errors Its plain and its weighted error, then the largest of each below it.
 * @property {number[]} sphere
 * @property {number[]} branch
 * @property {Int8Array} extents
 * @property {TextureLevel[]} levels From fine to coarse.
 */

/**
 * @typedef {object} TextureLevel
 * @property {number} number
 * @property {number} pack
 * @property {number} texelSize
 * @property {number} texels In all its images together.
 * @property {boolean} hasCutouts
 */

export const NONE = -1;
export const ROOTS = [0, 1, 2, 3, 4, 5];

const NODE_WORDS = 28;
const LEVEL_WORDS = 5;

/**
 * Returns the page that holds a node.
 * @param {Manifest} manifest
 * @param {number} node
 */
export const pageOf = (manifest, node) =>
  node < ROOTS.length ? 0 : 1 + Math.floor((node - ROOTS.length) / manifest.nodesPerPage);

/**
 * Returns a page's nodes.
 * @param {Manifest} manifest
 * @param {number} page
 * @param {Uint8Array<ArrayBuffer>} bytes
 * @returns {Promise<Node[]>}
 */
export async function parsePage(manifest, page, bytes) {
  const buffer = await inflate(bytes);
  const words = new Int32Array(buffer);
  const floats = new Float32Array(buffer);
  const first = page && ROOTS.length + (page - 1) * manifest.nodesPerPage;
  const length = page ? Math.min(manifest.nodesPerPage, manifest.nodes - first) : ROOTS.length;
  let end = length * NODE_WORDS;

  const readLevel = () => {
    const [number, pack, , size, flags] = words.subarray(end, end + LEVEL_WORDS);
    const texelSize = floats[end + 2];
    const images = 1 + (flags & 1) + ((flags >> 1) & 1);
    end += LEVEL_WORDS;
    const texels = images * (size & 0xffff) * (size >>> 16);
    return { number, pack, texelSize, texels, hasCutouts: Boolean(flags & 2) };
  };

  const nodes = Array.from({ length }, (_, index) => {
    const at = index * NODE_WORDS;
    const [parent, one, other, diamond, nextMember, vertices, triangles, pack, levels] =
      words.subarray(at);
    const [errors, sphere, branch] = [9, 13, 17].map((k) => [
      ...floats.subarray(at + k, at + k + 4),
    ]);
    return {
      number: first + index,
      parent,
      children: [one, other].filter((child) => child !== NONE),
      diamond,
      nextMember,
      vertices,
      triangles,
      pack,
      errors,
      sphere,
      branch,
      extents: new Int8Array(buffer, 4 * (at + 21), 27),
      levels: Array.from({ length: levels }, readLevel),
    };
  });
  if (end !== words.length) throw new Error("its size is not the stated one");
  return nodes;
}

/**
 * Returns copies of some of a pack's items.
 * @param {Uint8Array<ArrayBuffer>} pack
 * @param {number[]} numbers
 */
export function unpack(pack, numbers) {
  const [count] = new Uint32Array(pack.buffer, 0, 1);
  const directory = new Uint32Array(pack.buffer, 4, 2 * count);
  /** @type {Map<number, Uint8Array<ArrayBuffer>>} */
  const items = new Map();
  for (let k = 0, at = 4 + 8 * count; k < 2 * count; at += directory[k + 1], k += 2) {
    items.set(directory[k], pack.subarray(at, at + directory[k + 1]));
  }
  return numbers.map((number) => {
    const item = items.get(number);
    if (!item) throw new Error(`it lacks item ${number}`);
    return item.slice();
  });
}
