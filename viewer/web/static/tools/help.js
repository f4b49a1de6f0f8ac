/** The panel that lists the controls, and connects a 3D mouse. */

import { button, element } from "../page/dom.js";
import { attempt } from "./toolbar.js";

/** @import { SpaceMouse } from "../controls/space_mouse.js" */
/** @import { Tool } from "./toolbar.js" */

const TOUCH = [
  ["Turn", "Drag with one finger"],
  ["Move", "Drag with two fingers"],
  ["Zoom", "Pinch"],
  ["Go closer", "Tap a spot twice"],
];

const MOUSE_AND_KEYS = [
  ["Turn", "Drag, or the arrow keys"],
  ["Move", "Right-drag, or Shift and the arrows"],
  ["Zoom", "The wheel, or + and −"],
  ["Go closer", "Double-click a spot"],
  ["Depth", "Alt-drag, or Page Up and Down"],
  ["Fit", "F; Home starts again"],
  ["Measure", "M, then click, or press Enter"],
];

const CANNOT_OPEN =
  "The 3D mouse could not be opened. Quit the maker's driver, or on Linux allow access to its hidraw device.";

/** Returns whether the visitor's main pointer is a finger. */
const usesTouch = () => matchMedia("(pointer: coarse)").matches;

/** Returns a line that tells a newcomer how to begin. */
export const firstHint = () => `Drag to turn. ${usesTouch() ? "Pinch" : "Scroll"} to zoom.`;

/** @type {(spaceMouse: SpaceMouse) => Tool} */
export function helpTool(spaceMouse) {
  const rows = (usesTouch() ? TOUCH : MOUSE_AND_KEYS).map(([what, how]) =>
    element("tr", {}, element("th", { scope: "row" }, what), element("td", {}, how)),
  );
  const outcome = element("p", { role: "status" });
  const connect = () => attempt(outcome, () => spaceMouse.connect().catch(() => CANNOT_OPEN));
  const mouse =
    usesTouch() && !navigator.hid
      ? []
      : [element("p", {}, button("Connect a 3D mouse", connect)), outcome];
  return {
    label: "Help",
    icon: "help",
    key: "?",
    panel: [element("table", {}, ...rows), ...mouse],
  };
}
