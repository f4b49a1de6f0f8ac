/** The range decoder and its two adaptive models, as docs/web-format.md specifies them. */

const OPERATION_COUNTS = [
  [24, 1, 70, 1, 1],
  [8, 8, 8, 1, 1],
  [30, 1, 29, 4, 1],
  [73, 9, 10, 3, 3],
  [60, 28, 3, 2, 4],
  [36, 54, 2, 1, 4],
  [19, 74, 1, 1, 3],
].flat();
const OPERATIONS = 5;
const RESIDUAL_CONTEXTS = 10;
const DECAY = 15 / 16;
const ESCAPE = 63;
const SLOTS = 65;
const TOTAL = 32768;

/** For each of 32 widths of Student's t, the cumulative frequencies of 0, -1, 1, ..., ESCAPE. */
const STARTS = new Int32Array(32 * SLOTS).fill(TOTAL);
for (let row = 0; row < 32; row++) {
  const width = (row + 1) / 4;
  const within = (/** @type {number} */ limit) => {
    const sine = limit / Math.sqrt(limit * limit + width * width);
    return sine * (3 - sine * sine);
  };
  for (let slot = 0, start = 0; slot <= ESCAPE; slot++) {
    const size = (slot + 1) >> 1;
    const chance = size ? (within(size + 0.5) - within(size - 0.5)) / 4 : within(0.5) / 2;
    STARTS[row * SLOTS + slot] = start;
    start += 1 + Math.floor(chance * 32640);
  }
}

/** @param {number} number */
export const bitLength = (number) => 32 - Math.clz32(number);

/** @param {number} zigzag */
export const signed = (zigzag) => (zigzag >>> 1) ^ -(zigzag & 1);

export class RangeDecoder {
  #bytes;
  #at = 0;
  #code = 0;
  #range = 2 ** 32 - 1;
  #counts = Int32Array.from(OPERATION_COUNTS);
  #sums = new Float64Array(RESIDUAL_CONTEXTS).fill(2);
  #scales = new Float64Array(RESIDUAL_CONTEXTS).fill(0.5);

  /** @param {Uint8Array} bytes */
  constructor(bytes) {
    this.#bytes = bytes;
    for (let k = 0; k < 4; k++) this.#shift();
  }

  /**
   * Reads one of the five operations on the border.
   * @param {number} context
   */
  operation(context) {
    const counts = this.#counts;
    const first = context * OPERATIONS;
    let total = 0;
    for (let k = 0; k < OPERATIONS; k++) total += counts[first + k];
    const unit = Math.floor(this.#range / total);
    let found = 0;
    let start = 0;
    while ((start + counts[first + found]) * unit <= this.#code && found < OPERATIONS - 1) {
      start += counts[first + found++];
    }
    this.#narrow(unit, start, counts[first + found]);
    if (total < TOTAL) counts[first + found]++;
    return found;
  }

  /**
   * Reads a signed number whose size is expected to be proportional to `scale`.
   * @param {number} context
   */
  residual(context, scale = 1) {
    const mean = Math.min((this.#sums[context] * scale) / this.#scales[context], 2 ** 24);
    const eighths = (8 * mean) | 0;
    const bits = bitLength(eighths >> 5);
    const row = (eighths >> bits) * SLOTS;
    const unit = this.#range >>> 15;
    const target = (this.#code / unit) | 0;
    let slot = 0;
    while (STARTS[row + slot + 1] <= target && slot < ESCAPE) slot++;
    this.#narrow(unit, STARTS[row + slot], STARTS[row + slot + 1] - STARTS[row + slot]);
    const value =
      slot === ESCAPE
        ? this.whole()
        : (signed(slot) << bits) + this.bits(bits) - ((1 << bits) >> 1);
    this.#sums[context] = this.#sums[context] * DECAY + Math.min(Math.abs(value), 6 * mean + 2);
    this.#scales[context] = this.#scales[context] * DECAY + scale;
    return value;
  }

  /** Reads any signed number of 32 bits. */
  whole() {
    return signed(this.bits(this.bits(5) + 1));
  }

  /**
   * Reads this many bits, highest first.
   * @param {number} count
   */
  bits(count) {
    let value = 0;
    for (let left = count; left > 0; left -= 12) {
      const part = Math.min(left, 12);
      const unit = this.#range >>> part;
      const digit = (this.#code / unit) | 0;
      this.#narrow(unit, digit, 1);
      value = (value << part) | digit;
    }
    return value;
  }

  /**
   * @param {number} unit
   * @param {number} start
   * @param {number} count
   */
  #narrow(unit, start, count) {
    this.#code -= unit * start;
    for (this.#range = unit * count; this.#range < 2 ** 24; this.#range *= 256) this.#shift();
  }

  #shift() {
    this.#code = this.#code * 256 + (this.#at < this.#bytes.length ? this.#bytes[this.#at++] : 0);
  }
}
