/** The Looking Glass models of display/profiles/looking_glass.toml. A test keeps the two alike. */

/** @import { Calibration } from "./calibration.js" */

/**
 * @typedef {object} Profile
 * @property {string} name
 * @property {string[]} hardware The names under which Looking Glass Bridge reports the model.
 * @property {string} serial The prefix of its serial numbers.
 * @property {number[]} panel Its width and height in pixels.
 * @property {number} dpi
 * @property {number[]} size The width and height of its quilt in pixels.
 * @property {number[]} tiles The quilt's numbers of columns and rows of views.
 * @property {number} cone The degrees from the first view to the last.
 */

/** @type {[string, string[], string, number[], number, number[], number[], number][]} */
const ROWS = [
  ["Portrait", ["portrait"], "LKG-P", [1536, 2048], 324, [3360, 3360], [8, 6], 40],
  ["Go", ["go_p"], "LKG-E", [1440, 2560], 491, [4092, 4092], [11, 6], 54],
  ['16" landscape', ["16_gen3_l"], "LKG-J", [3840, 2160], 283, [7680, 4320], [8, 6], 50],
  ['16" portrait', ["16_gen3_p"], "LKG-H", [2160, 3840], 283, [5995, 6000], [11, 6], 50],
  ['27" landscape', ["27_gen3_l"], "LKG-R", [5120, 2880], 217, [7680, 4320], [8, 6], 40],
  ['27" portrait', ["27_gen3_p"], "LKG-N", [2880, 5120], 217, [7680, 4320], [12, 4], 40],
  ['32" landscape', ["32_gen3_l"], "LKG-L", [7680, 4320], 280, [8190, 8190], [7, 7], 50],
  ['32" portrait', ["32_gen3_p"], "LKG-K", [4320, 7680], 280, [8184, 8184], [11, 6], 54],
  ['65"', ["65_gen2"], "LKG-D", [7680, 4320], 136, [8192, 8192], [8, 9], 40],
  ['16", second generation', ["4k_gen2"], "LKG-A", [3840, 2160], 283, [4096, 4096], [5, 9], 40],
  ['32", second generation', ["8k_gen2"], "LKG-B", [7680, 4320], 280, [8192, 8192], [5, 9], 40],
  ['8.9", the original', ["standard"], "LKG-2K", [2560, 1600], 338, [4096, 4096], [5, 9], 40],
  ['15.6" and Pro', ["large", "pro"], "LKG-4K", [3840, 2160], 283, [4096, 4096], [5, 9], 40],
  ["8K, first generation", ["8k"], "LKG-8K", [7680, 4320], 280, [8192, 8192], [5, 9], 40],
];

/** @type {Profile[]} */
export const PROFILES = ROWS.map(([name, hardware, serial, panel, dpi, size, tiles, cone]) => {
  return { name, hardware, serial, panel, dpi, size, tiles, cone };
});

/**
 * Returns the profile of one unit: that of the likest model, with the unit's own figures.
 * The hardware name counts most, then the serial number, then the panel's size.
 * @param {Calibration} calibration
 * @param {string} hardware
 * @returns {Profile}
 */
export function profileOf({ serial, panel, dpi, cone }, hardware = "") {
  /** @param {Profile} model */
  const unlikeness = (model) =>
    Math.hypot(...panel.map((side, k) => Math.log(model.panel[k] / side)));
  const model =
    PROFILES.find((own) => own.hardware.includes(hardware)) ??
    PROFILES.find((own) => serial.startsWith(own.serial)) ??
    PROFILES.reduce((best, own) => (unlikeness(own) < unlikeness(best) ? own : best));
  return { ...model, name: serial || model.name, panel, dpi, cone: cone || model.cone };
}
