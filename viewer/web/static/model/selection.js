/**
 * Choosing the diamonds to split, and finding the cut that some of them give.
 *
 * The desktop's cut splits each diamond that has a member which is too coarse, with all the diamonds
 * that those depend on. `planSplits` lists exactly these, from the tables that have arrived.
 * `cutOf` splits a diamond only when all its members are in the cut, so it never leaves a crack.
 */

import { NONE, ROOTS } from "./blocks.js";

/** @import { Node, TextureLevel } from "./blocks.js" */
/** @import { Criterion } from "./criterion.js" */

/** @typedef {{members: Node[], children: Node[]}} Diamond */

/**
 * The nodes that are known so far. Asking for another has it loaded.
 * @typedef {object} Table
 * @property {(number: number) => Node | undefined} node
 * @property {() => boolean} isFull Whether to stop asking for nodes that may not be needed.
 */

const MAX_MEMBERS = 8;

/**
 * Yields the diamonds to split, the most urgent first, and each after those that it depends on.
 * @param {Table} table
 * @param {Criterion} criterion
 * @returns {Generator<Diamond>}
 */
export function* planSplits(table, criterion) {
  /** @type {Set<number>} */
  const met = new Set();

  /**
   * @param {Node | undefined} node
   * @returns {Generator<Diamond>}
   */
  function* split(node) {
    if (!node || met.has(node.diamond)) return;
    met.add(node.diamond);
    const members = membersWith(table, node);
    for (const { parent } of members) if (parent !== NONE) yield* split(table.node(parent));
    const numbers = members.flatMap((member) => member.children);
    const children = known(table, numbers);
    const isWhole = members[members.length - 1].nextMember === node.number;
    if (isWhole && children.length === numbers.length) yield { members, children };
  }

  const coarse = findTooCoarse(table, criterion).sort((a, b) => b.urgency - a.urgency);
  for (const { node } of coarse) yield* split(node);
}

/**
 * Descends breadth first, and returns the nodes that must be split for their own sakes.
 * @param {Table} table
 * @param {Criterion} criterion
 */
function findTooCoarse(table, criterion) {
  const found = [];
  const queue = known(table, ROOTS);
  for (const node of queue) {
    if (node.diamond === NONE) continue;
    const urgency = criterion.urgency(node);
    if (urgency >= 0) found.push({ node, urgency });
    if (criterion.mayRefineBelow(node) && !table.isFull())
      queue.push(...known(table, node.children));
  }
  return found;
}

/**
 * Returns the members of a node's diamond, as far round it as they are known.
 * @param {Table} table
 * @param {Node} node
 */
function membersWith(table, node) {
  const members = [node];
  let member = table.node(node.nextMember);
  for (; member && member !== node && members.length < MAX_MEMBERS; ) {
    members.push(member);
    member = table.node(member.nextMember);
  }
  return members;
}

/** @type {(table: Table, numbers: number[]) => Node[]} */
const known = (table, numbers) => numbers.flatMap((number) => table.node(number) ?? []);

/**
 * Starts from the roots, and makes the splits that `accept` allows and that the cut is ready for.
 * Returns the cut's nodes.
 * @param {Node[]} roots
 * @param {Diamond[]} diamonds In the order of `planSplits`.
 * @param {(diamond: Diamond) => boolean} accept
 */
export function cutOf(roots, diamonds, accept) {
  const nodes = new Set(roots);
  for (const diamond of diamonds) {
    if (!diamond.members.every((member) => nodes.has(member)) || !accept(diamond)) continue;
    for (const member of diamond.members) nodes.delete(member);
    for (const child of diamond.children) nodes.add(child);
  }
  return [...nodes];
}

/**
 * Returns a leaf's coarsest mipmap level whose texels are small enough, as in
 * tetrapuzzles/lod/mipmap_selection.py. It has none if its vertex colours will do.
 * @param {Node} leaf
 * @param {number} widest The largest texel allowed, in grid steps.
 * @returns {TextureLevel | undefined}
 */
export function chooseLevel({ levels }, widest) {
  const level = levels.findLast(({ texelSize }) => texelSize <= widest) ?? levels[0];
  const isNeeded = level !== levels[levels.length - 1] || widest < 2 * level.texelSize;
  return isNeeded || level.hasCutouts ? level : undefined;
}
