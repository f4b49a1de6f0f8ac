/**
 * A Looking Glass's factory calibration, `visual.json`, read as `display.kinds.looking_glass` does.
 *
 * A slanted lenticular sheet covers the panel. A sub-pixel's phase, which is its position across
 * the lens above it from 0 to 1, decides the direction in which it shines.
 */

import { messageOf } from "../page/dom.js";

/**
 * @typedef {object} Calibration
 * @property {string} serial
 * @property {number[]} panel Its width and height in pixels.
 * @property {number} dpi
 * @property {number} cone In degrees, or 0 if it is not stated.
 * @property {number[]} lensesPerPixel The change of phase for a pixel to the right, and upwards.
 * @property {number[][]} cellPhases For each sub-pixel layout (cell), the phases of the red, green
 *   and blue of the bottom left pixel.
 * @property {number} cellMode How the cells alternate across the panel, from 0 to 4.
 */

const [MAX_PANEL_SIDE, MAX_CELLS] = [16384, 4];

/**
 * Parses the text of a calibration, whose numbers may be plain or wrapped as in {"value": 52.6}.
 * @param {string} text
 * @param {string} source Names it in error messages.
 * @returns {Calibration}
 */
export function parseCalibration(text, source) {
  try {
    return calibrationOf(new Fields(JSON.parse(text.replaceAll("\0", ""))));
  } catch (thrown) {
    const cause = thrown instanceof SyntaxError ? "it is not valid JSON" : messageOf(thrown);
    const remedy = "Choose LKG_calibration/visual.json on the display's own drive.";
    throw new Error(`${source} is no Looking Glass calibration: ${cause}. ${remedy}`);
  }
}

/** Access to a JSON object that ignores the case of keys, and unwraps `value` objects. */
class Fields {
  /** @param {any} data */
  constructor(data) {
    this.entries = new Map(
      Object.entries(data ?? {}).map(([key, own]) => [key.toLowerCase(), own]),
    );
  }

  /** @param {string} name */
  get(name) {
    const own = this.entries.get(name.toLowerCase());
    return own?.value ?? own;
  }

  /** @type {(name: string, low: number, high: number, fallback?: number) => number} */
  number(name, low, high, fallback) {
    const value = this.get(name) ?? fallback;
    if (value === undefined) throw new Error(`it has no “${name}”`);
    const number = typeof value === "boolean" ? Number(value) : Number.parseFloat(value);
    if (number >= low && number <= high) return number;
    throw new Error(`its “${name}” is not a number from ${low} to ${high}`);
  }
}

/** @type {(fields: Fields) => Calibration} */
function calibrationOf(fields) {
  const [pitch, slope] = [fields.number("pitch", 1, 1e4), fields.number("slope", -1e9, 1e9)];
  if (Math.abs(slope) < 1e-6) throw new Error("its “slope” is 0");
  const dpi = fields.number("DPI", 1, 1e4);
  const mirror = fields.number("flipImageX", 0, 1, 0) ? -1 : 1;
  const across = (pitch / dpi) * Math.cos(Math.atan(1 / slope));
  const up = (mirror * across) / slope;
  const centre = fields.number("center", -1e6, 1e6) + (mirror < 0 ? 0.5 : 0);
  const cells = cellsOf(fields) ?? [[0, 1, 2].map((channel) => [(mirror * channel) / 3, 0])];
  if (fields.number("flipSubp", 0, 1, 0)) for (const cell of cells) cell.reverse();
  return {
    serial: String(fields.get("serial") ?? "").trim(),
    panel: ["screenW", "screenH"].map((side) => Math.round(fields.number(side, 1, MAX_PANEL_SIDE))),
    dpi,
    cone: fields.number("viewCone", 0, 179, 0),
    lensesPerPixel: [across, up],
    cellPhases: cells.map((cell) =>
      cell.map(([x, y]) => (x + 0.5) * across + (y + 0.5) * up - centre),
    ),
    cellMode: Math.round(fields.number("CellPatternMode", 0, 4, 0)),
  };
}

/** @type {(fields: Fields) => number[][][] | null} The x and y of each cell's three sub-pixels. */
function cellsOf(fields) {
  const listed = fields.get("subpixelCells") ?? [];
  if (!Array.isArray(listed)) throw new Error("its “subpixelCells” is not a list");
  const cells = listed.slice(0, MAX_CELLS).map((own) => new Fields(own));
  /** @type {(cell: Fields, channel: string) => number[]} */
  const offset = (cell, channel) =>
    ["X", "Y"].map((axis) => cell.number(`${channel}Offset${axis}`, -9, 9));
  return cells.length
    ? cells.map((cell) => [..."RGB"].map((channel) => offset(cell, channel)))
    : null;
}
