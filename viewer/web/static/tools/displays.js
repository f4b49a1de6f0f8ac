/** The panel that chooses a display: an ordinary screen, stereo, or the visitor's Looking Glass. */

import { switchDisplay } from "../controls/navigation.js";
import { BRIDGE_ADDRESS, unitsFromBridge } from "../light_field/bridge.js";
import { parseCalibration } from "../light_field/calibration.js";
import { coversPanel, isCellPatternDisputed, nativeDisplay } from "../light_field/native.js";
import { profileOf } from "../light_field/profiles.js";
import { anaglyph, sideBySide } from "../light_field/stereo.js";
import { button, element } from "../page/dom.js";
import { flatScreen } from "../view/display.js";
import { fillPanel } from "./full_screen.js";
import { QuiltDownload } from "./quilt_download.js";
import { attempt, checkbox } from "./toolbar.js";

/** @import { Unit } from "../light_field/native.js" */
/** @import { FrameLoop } from "../page/frame_loop.js" */
/** @import { Layout } from "../page/layout.js" */
/** @import { DisplayKind } from "../view/display.js" */
/** @import { Viewer } from "../view/viewer.js" */
/** @import { Tool, Toolbar } from "./toolbar.js" */

/** @typedef {{name: string, kind: DisplayKind, unit?: Unit}} Choice */

/** @type {Choice[]} */
const SCREENS = [
  { name: "Ordinary screen", kind: flatScreen },
  { name: "Red and cyan glasses", kind: anaglyph },
  { name: "Side by side", kind: sideBySide },
];
const MAX_CALIBRATION_BYTES = 1 << 20;

/** @type {(viewer: Viewer, loop: FrameLoop, layout: Layout, toolbar: Toolbar) => Tool} */
export function displaysTool(viewer, loop, layout, toolbar) {
  let choices = SCREENS;
  const list = element("div");
  const quilts = new QuiltDownload(viewer, loop);
  const settings = unitSettings(
    viewer,
    layout,
    () => choices.find(({ kind }) => kind === viewer.kind)?.unit,
  );

  const update = () => {
    for (const [k, { kind }] of choices.entries())
      list.children[k].setAttribute("aria-current", `${kind === viewer.kind}`);
    const isNative = settings.update();
    const wasNative = layout.stage.classList.contains("native");
    layout.stage.classList.toggle("native", isNative);
    if (isNative && !wasNative) toolbar.show(null);
  };
  /** @param {Unit[]} units */
  const offer = (units) => {
    const own = units.map((unit) => ({
      name: `Looking Glass ${unit.profile.name}`,
      kind: nativeDisplay(unit),
      unit,
    }));
    choices = [...SCREENS, ...own];
    list.replaceChildren(
      ...choices.map(({ name, kind }) =>
        button(name, () => switchDisplay(viewer, kind), { class: "choice" }),
      ),
    );
    quilts.offer(units.map((unit) => unit.profile));
    if (own.length) switchDisplay(viewer, own[0].kind);
    update();
  };
  offer([]);
  viewer.addEventListener("change", update);
  return {
    label: "3D displays",
    icon: "displays",
    key: "D",
    panel: [list, settings.node, ...unitFinder(offer), ...quilts.nodes],
  };
}

/**
 * Returns the controls that get a unit's calibration, from its file or from Bridge.
 * @param {(units: Unit[]) => void} onFound
 */
function unitFinder(onFound) {
  const outcome = element("p", { role: "status" });
  const file = element("input", { type: "file", accept: ".json,application/json", hidden: "" });
  const address = element("input", { type: "text", value: BRIDGE_ADDRESS });
  const readFile = async () => {
    const [chosen] = file.files ?? [];
    if (!chosen) return "";
    const text = await chosen.slice(0, MAX_CALIBRATION_BYTES).text();
    file.value = "";
    const calibration = parseCalibration(text, chosen.name);
    onFound([{ calibration, profile: profileOf(calibration) }]);
    return "";
  };
  const askBridge = async () => {
    outcome.textContent = "Asking Looking Glass Bridge…";
    onFound(await unitsFromBridge(address.value.trim()));
    return "";
  };
  file.addEventListener("change", () => attempt(outcome, readFile));
  return [
    element("h3", {}, "Looking Glass"),
    element(
      "p",
      {},
      "Each one has its own calibration, in the folder LKG_calibration on its drive.",
    ),
    element(
      "div",
      { class: "row" },
      button("Open visual.json", () => file.click()),
      button("Ask Bridge", () => attempt(outcome, askBridge)),
      file,
    ),
    outcome,
    element(
      "details",
      {},
      element("summary", {}, "Bridge is at another address"),
      element("label", {}, "Address", address),
    ),
  ];
}

/**
 * Returns the controls of the unit in use. `update` returns whether its native image is shown.
 * @param {Viewer} viewer
 * @param {Layout} layout
 * @param {() => Unit | undefined} current
 */
function unitSettings(viewer, { host }, current) {
  const [advice, outcome] = [element("p"), element("p", { role: "status" })];
  /** @param {Partial<Unit>} changes */
  const set = (changes) => {
    Object.assign(current() ?? {}, changes);
    viewer.showOn(viewer.kind);
  };
  const [reverseRow, reverse] = checkbox("Reverse the views", (reversesViews) =>
    set({ reversesViews }),
  );
  const [patternRow, pattern] = checkbox("Use the other sub-pixel pattern", (followsWebXr) =>
    set({ followsWebXr }),
  );
  const fill = () =>
    fillPanel(host, current()?.calibration.panel ?? []).then(
      () => "",
      () => "The browser did not go full screen. Press the button again.",
    );
  const fillButton = button("Show on the Looking Glass", () => attempt(outcome, fill));
  const node = element("div", {}, advice, fillButton, outcome, reverseRow, patternRow);

  const update = () => {
    const [unit, { width, height, pixelRatio }] = [current(), viewer.viewport];
    node.hidden = !unit;
    if (!unit) return false;
    const { panel } = unit.calibration;
    const isNative = coversPanel(viewer.viewport, panel);
    const size = [width, height].map((side) => Math.round(side * pixelRatio)).join(" × ");
    advice.textContent = isNative
      ? ""
      : `This is a flat preview, as the picture has ${size} pixels and the display ${panel.join(" × ")}. ` +
        "If the button does not find the display, drag this window onto it first.";
    fillButton.hidden = isNative;
    patternRow.hidden = !isCellPatternDisputed(unit.calibration);
    [reverse.checked, pattern.checked] = [!!unit.reversesViews, !!unit.followsWebXr];
    return isNative;
  };
  return { node, update };
}
