/** A view as the fragment of a URL. docs/web-viewer.md specifies it, and links stay valid for good. */

import {
  affine,
  invert,
  multiply,
  ORIGIN,
  rowsOf,
  scaleOf,
  times,
  transform,
  translation,
  vector,
} from "./matrix.js";
import { DEFAULT_LIGHT, DEFAULT_LOOK } from "./view.js";

/** @import { SavedView, Screen, View } from "./view.js" */

const DIGITS = 7;

/** @type {(numbers: number[], digits?: number) => string} */
const joined = (numbers, digits = DIGITS) =>
  numbers
    .map((number) => Number(number.toPrecision(digits)))
    .join(",")
    .replaceAll("+", "");

/**
 * Returns the fragment, with its #, that restores a view.
 * @param {View} view
 * @param {Screen} screen
 */
export function formatLink({ pose, light, shading, colour, background, section }, screen) {
  const centre = transform(invert(pose), ORIGIN);
  const millimetres = Math.max(...centre.map(Math.abs)) * scaleOf(pose);
  const digits = Math.min(Math.ceil(Math.log10(millimetres + 1)) + 4, 17);
  const lights = Object.values({ ...DEFAULT_LIGHT, ...light });
  const lastChanged = Object.values(DEFAULT_LIGHT).findLastIndex((own, k) => own !== lights[k]);
  const fields = {
    at: joined(centre, digits),
    axes: joined(rowsOf(pose).flat()),
    screen: joined([screen.width, screen.height, screen.distance]),
    light: joined(lights.slice(0, lastChanged + 1), 4),
    shading: shading === DEFAULT_LOOK.shading ? "" : shading,
    colour: colour ? "" : "off",
    background: encodeURIComponent(background),
    section: section ? joined([...section.point, ...section.normal], 15) : "",
  };
  const given = Object.entries(fields).filter(([, value]) => value);
  return `#${given.map((field) => field.join("=")).join("&")}`;
}

/**
 * Returns the view in a fragment, or null if it holds none. Throws an Error if it is damaged.
 * @param {string} fragment
 * @returns {SavedView | null}
 */
export function parseLink(fragment) {
  const fields = new URLSearchParams(fragment.slice(1));
  if (!fields.has("at")) return null;

  /** @type {(name: string, isValid: (numbers: number[]) => boolean) => number[]} */
  const read = (name, isValid) => {
    const numbers = fields.get(name)?.split(",").map(Number.parseFloat) ?? [];
    if (numbers.every((number) => Math.abs(number) < 1e30) && isValid(numbers)) return numbers;
    throw new Error(
      `This link is damaged or cut short at “${name}”, so its view was not restored.`,
    );
  };
  const at = read("at", (own) => own.length === 3);
  const axes = read("axes", (own) => own.length === 9 && scaleOf(affine(own)) > 1e-30);
  const screen = read("screen", (own) => !own.length || (own.length === 3 && Math.min(...own) > 0));
  const lights = read("light", (own) => own.slice(2).every((strength) => strength >= 0));
  const plane = read(
    "section",
    (own) => !own.length || (own.length === 6 && own.slice(3).some(Boolean)),
  );
  const given = Object.keys(DEFAULT_LIGHT)
    .slice(0, lights.length)
    .map((name, k) => [name, lights[k]]);
  const background = fields.get("background") ?? "";
  return {
    pose: multiply(
      affine(axes),
      translation(
        times(
          vector((k) => at[k]),
          -1,
        ),
      ),
    ),
    screen: screen.length ? { width: screen[0], height: screen[1], distance: screen[2] } : null,
    light: { ...DEFAULT_LIGHT, ...Object.fromEntries(given) },
    shading: fields.get("shading") ?? DEFAULT_LOOK.shading,
    colour: fields.get("colour") !== "off",
    background: /^#?\w+$/.test(background) ? background : "",
    section: plane.length
      ? { point: vector((k) => plane[k]), normal: vector((k) => plane[3 + k]) }
      : null,
  };
}
