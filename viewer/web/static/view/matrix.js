/** Vectors, and 4 x 4 matrices that are stored row by row. Nothing is changed in place. */

/** @typedef {[number, number, number]} Vector */
/** @typedef {number[]} Matrix */

/** @type {Vector} */
export const ORIGIN = [0, 0, 0];

/** @type {(make: (axis: number) => number) => Vector} */
export const vector = (make) => [make(0), make(1), make(2)];

/** @type {(a: Vector, b: Vector) => Vector} */
export const add = (a, b) => vector((k) => a[k] + b[k]);

/** @type {(a: Vector, b: Vector) => Vector} */
export const subtract = (a, b) => vector((k) => a[k] - b[k]);

/** @type {(a: Vector, factor: number) => Vector} */
export const times = (a, factor) => vector((k) => a[k] * factor);

/** @type {(a: ArrayLike<number>, b: ArrayLike<number>) => number} */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @type {(a: Vector, b: Vector) => Vector} */
export const cross = (a, b) =>
  vector((k) => a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]);

/** @type {(a: Vector) => Vector} */
export const unit = (a) => times(a, 1 / (Math.hypot(...a) || 1));

/** @type {(a: Vector, b: Vector) => number} */
export const distance = (a, b) => Math.hypot(...subtract(a, b));

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @type {(degrees: number) => number} */
export const radians = (degrees) => (degrees * Math.PI) / 180;

/**
 * Returns the matrix that applies a 3 x 3 matrix, and then a translation.
 * @param {number[]} linear
 * @param {Vector} shift
 * @returns {Matrix}
 */
export function affine(linear, shift = ORIGIN) {
  const rows = shift.flatMap((offset, k) => [...linear.slice(3 * k, 3 * k + 3), offset]);
  return [...rows, 0, 0, 0, 1];
}

/** @type {(m: Matrix) => Vector[]} The rows of the 3 x 3 part. */
export const rowsOf = (m) => [0, 4, 8].map((first) => vector((k) => m[first + k]));

/** @type {(factor: number, shift?: Vector) => Matrix} */
export const scaling = (factor, shift) => affine([factor, 0, 0, 0, factor, 0, 0, 0, factor], shift);

/** @type {(shift: Vector) => Matrix} */
export const translation = (shift) => scaling(1, shift);

/**
 * Returns the rotation for a rotation vector, which is the axis times the angle in radians.
 * @param {Vector} turn
 */
export function rotation(turn) {
  const [x, y, z] = unit(turn);
  const [sine, cosine] = [Math.sin(Math.hypot(...turn)), Math.cos(Math.hypot(...turn))];
  const outer = [x, y, z].flatMap((a) => [a * x, a * y, a * z]);
  const skew = [0, -z, y, z, 0, -x, -y, x, 0];
  return affine(outer.map((own, k) => own * (1 - cosine) + skew[k] * sine + (k % 4 ? 0 : cosine)));
}

/** @type {(row: number[], m: Matrix) => number[]} Also maps a plane from m's results to its arguments. */
export const rowTimes = (row, m) =>
  [0, 1, 2, 3].map(
    (k) => row[0] * m[k] + row[1] * m[4 + k] + row[2] * m[8 + k] + row[3] * m[12 + k],
  );

/** @type {(...matrices: Matrix[]) => Matrix} The last matrix is applied first. */
export const multiply = (...matrices) =>
  matrices.reduce((a, b) => [0, 4, 8, 12].flatMap((k) => rowTimes(a.slice(k, k + 4), b)));

/** @type {(pivot: Vector, m: Matrix) => Matrix} The rotation or scaling m, about another point. */
export const about = (pivot, m) => multiply(translation(pivot), m, translation(times(pivot, -1)));

/** @type {(m: Matrix, v: ArrayLike<number>) => Vector} */
export const transformDirection = (m, v) =>
  vector((k) => m[4 * k] * v[0] + m[4 * k + 1] * v[1] + m[4 * k + 2] * v[2]);

/** @type {(m: Matrix, point: ArrayLike<number>) => Vector} */
export const transform = (m, point) => add(transformDirection(m, point), [m[3], m[7], m[11]]);

/** @param {Matrix} m */
function determinant(m) {
  const [a, b, c] = rowsOf(m);
  return dot(a, cross(b, c));
}

/** @type {(m: Matrix) => number} The mean factor by which lengths grow. */
export const scaleOf = (m) => Math.cbrt(Math.abs(determinant(m)));

/**
 * Returns the inverse of an affine matrix.
 * @param {Matrix} m
 */
export function invert(m) {
  const [a, b, c] = rowsOf(m);
  const [columns, size] = [[cross(b, c), cross(c, a), cross(a, b)], determinant(m)];
  const linear = [0, 1, 2].flatMap((k) => columns.map((column) => column[k] / size));
  return multiply(affine(linear), translation([-m[3], -m[7], -m[11]]));
}

/**
 * Returns a rotation whose third row is the unit vector `direction`.
 * @param {Vector} direction
 */
export function axesAlong(direction) {
  const [x, , z] = direction;
  const across = unit(Math.hypot(x, z) > 1e-9 ? [z, 0, -x] : [1, 0, 0]);
  return affine([...across, ...cross(direction, across), ...direction]);
}

/**
 * Returns the lowest and the highest corner of the box round some points.
 * @param {Vector[]} points
 */
export function boundsOf(points) {
  return [
    vector((k) => points.reduce((low, point) => Math.min(low, point[k]), Infinity)),
    vector((k) => points.reduce((high, point) => Math.max(high, point[k]), -Infinity)),
  ];
}

/** @type {(box: Vector[]) => Vector} */
export const middleOf = ([low, high]) => times(add(low, high), 0.5);
