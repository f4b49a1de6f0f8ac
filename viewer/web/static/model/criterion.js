/**
 * The level-of-detail criterion of one frame, as in tetrapuzzles/lod/criterion.py. A node is fine
 * enough if its error is less than the tolerance times the smallest voxel that its patch touches.
 */

/** @import { Node } from "./blocks.js" */
/** @import { Manifest, Region, Resolution } from "./types.js" */

const MIN_CONTRIBUTION = 0.1; // Voxels across.
const EXTENT_SCALE = 127;

/** Which of a node's errors counts. */
export const [BY_EDGES, BY_APPEARANCE] = [0, 1];

/** @type {(m: ArrayLike<number>, p: number[], at: number) => number} */
const rowTimes = (m, p, at) => m[at] * p[0] + m[at + 1] * p[1] + m[at + 2] * p[2] + m[at + 3];

/** @type {(m: ArrayLike<number>, p: number[]) => number[]} */
const transform = (m, p) => [rowTimes(m, p, 0), rowTimes(m, p, 4), rowTimes(m, p, 8)];

/** @type {(m: ArrayLike<number>, v: number[]) => number[]} */
const transposeTimes = (m, v) =>
  [0, 1, 2].map((k) => m[k] * v[0] + m[k + 4] * v[1] + m[k + 8] * v[2]);

/** @type {(planes: Region, centre: number[], radius: number) => boolean} */
const mayIntersect = (planes, centre, radius) =>
  planes.every((plane) => rowTimes(plane, centre, 0) >= -radius);

/**
 * Returns the most that a 3 x 4 matrix stretches any direction: its largest singular value.
 * @param {number[]} m
 */
function maxScale(m) {
  const [[a, d, e], [, b, f], [, , c]] = [0, 1, 2].map((k) =>
    transposeTimes(m, [m[k], m[k + 4], m[k + 8]]),
  );
  const mean = (a + b + c) / 3;
  const [x, y, z] = [a - mean, b - mean, c - mean];
  const spread = Math.sqrt((x * x + y * y + z * z + 2 * (d * d + e * e + f * f)) / 6);
  const determinant = x * y * z + 2 * d * e * f - x * f * f - y * e * e - z * d * d;
  const cosine = Math.min(Math.max(determinant / spread ** 3 / 2 || 0, -1), 1);
  return Math.sqrt(mean + 2 * spread * Math.cos(Math.acos(cosine) / 3));
}

/**
 * Returns an upper bound on how far a node's patch extends from its centre along a direction, times
 * that direction's length, from its 26-DOP.
 * @param {Node} node
 * @param {number[]} direction
 */
export function extentAlong({ extents, sphere }, direction) {
  const [[a, i], [b, j], [c, k]] = [9, 3, 1]
    .map((stride, axis) => [Math.abs(direction[axis]), direction[axis] > 0 ? stride : -stride])
    .sort((one, other) => other[0] - one[0]);
  const total =
    (a - b) * extents[13 + i] +
    (b - c) * Math.SQRT2 * extents[13 + i + j] +
    c * Math.sqrt(3) * extents[13 + i + j + k];
  return (total / EXTENT_SCALE) * sphere[3];
}

export class Criterion {
  #matrix;
  #scale;
  #resolution;
  #tolerance;
  #rule;

  /**
   * @param {Manifest["grid"]} grid
   * @param {ArrayLike<number>} pose
   * @param {Resolution} resolution
   * @param {number} tolerance
   * @param {number} rule BY_EDGES or BY_APPEARANCE.
   */
  constructor(grid, pose, resolution, tolerance, rule) {
    this.#matrix = Array.from({ length: 12 }, (_, at) =>
      at % 4 < 3 ? pose[at] * grid.step : rowTimes(pose, grid.origin, at - 3),
    );
    this.#scale = maxScale(this.#matrix);
    /** Equal keys mean equal criteria. */
    this.key = JSON.stringify([this.#matrix, resolution, tolerance, rule]);
    this.#resolution = structuredClone(resolution);
    this.#tolerance = tolerance;
    this.#rule = rule;
  }

  /**
   * Returns a node's error in voxels if it must be split, and otherwise -1.
   * @param {Node} node
   */
  urgency(node) {
    const error = node.errors[this.#rule];
    const voxel = this.voxelOnPatch(node);
    return error >= this.#tolerance * voxel && this.#inVolume(node.branch) ? error / voxel : -1;
  }

  /**
   * Returns false if no descendant of a node must be split.
   * @param {Node} node
   */
  mayRefineBelow({ errors, branch }) {
    return (
      errors[2 + this.#rule] >= this.#tolerance * this.#voxel(branch) && this.#inVolume(branch)
    );
  }

  /**
   * Returns whether a node is worth drawing: large enough, and in the working volume.
   * @param {Node} node
   */
  contributes({ triangles, sphere, branch }) {
    const least = MIN_CONTRIBUTION * Math.min(this.#tolerance, 1) * this.#voxel(branch);
    return triangles > 0 && 2 * branch[3] >= least && this.#inVolume(sphere);
  }

  /**
   * Returns the smallest voxel that a node's own patch touches, in grid steps.
   * @param {Node} node
   */
  voxelOnPatch(node) {
    return this.#voxel(node.sphere, node);
  }

  /**
   * Returns the smallest voxel in a sphere, or in the part of it that a node's 26-DOP leaves.
   * @param {number[]} sphere
   * @param {Node} [node]
   */
  #voxel(sphere, node) {
    const centre = transform(this.#matrix, sphere);
    const radius = sphere[3] * this.#scale;
    let smallest = Infinity;
    for (const { anchor, voxelAtAnchor, growth, finest = 0, region = [] } of this.#resolution
      .zones) {
      if (!mayIntersect(region, centre, radius)) continue;
      const away = transform(anchor, centre);
      const distance = Math.sqrt(away[0] ** 2 + away[1] ** 2 + away[2] ** 2);
      let reach = radius;
      if (node && distance) {
        const nearer = transposeTimes(
          this.#matrix,
          transposeTimes(
            anchor,
            away.map((x) => -x / distance),
          ),
        );
        reach = Math.min(extentAlong(node, nearer), radius);
      }
      const voxel = voxelAtAnchor + growth * Math.max(distance - reach, 0);
      smallest = Math.min(smallest, Math.max(voxel, finest));
    }
    return smallest / this.#scale;
  }

  /** @param {number[]} sphere */
  #inVolume(sphere) {
    const centre = transform(this.#matrix, sphere);
    return this.#resolution.volume.some((part) =>
      mayIntersect(part, centre, sphere[3] * this.#scale),
    );
  }
}
