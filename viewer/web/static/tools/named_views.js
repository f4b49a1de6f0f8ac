/** The list of named views and their notes. docs/named-views.md specifies their file. */

import { button, element } from "../page/dom.js";
import { multiply, scaleOf, times, translation } from "../view/matrix.js";
import { DEFAULT_LIGHT, DEFAULT_LOOK } from "../view/view.js";

/** @import { SavedView } from "../view/view.js" */
/** @import { Viewer } from "../view/viewer.js" */
/** @import { Tool } from "./toolbar.js" */

/** @typedef {{name: string, note: string, view: SavedView}} NamedView */

const VERSION = 1;

/**
 * Returns the tool, which downloads the file at once, and again when it is opened if that failed.
 * @param {Viewer} viewer
 * @param {URL} url
 * @param {AbortSignal} signal
 * @returns {Tool}
 */
export function namedViewsTool(viewer, url, signal) {
  const list = element("div", {}, element("p", {}, "Loading…"));
  let hasFailed = false;
  const load = async () => {
    const cache = hasFailed ? "reload" : "default"; // The cache may hold a damaged copy.
    hasFailed = false;
    try {
      const response = await fetch(url, { cache, signal });
      const file = await response.json();
      if (file.version > VERSION) throw new Error("The file is newer than this viewer.");
      list.replaceChildren(...entriesOf(viewer, file.views.map(namedViewOf)));
    } catch {
      hasFailed = true;
      const text = `The views could not be read from ${url}. Open this again, or reload the page.`;
      list.replaceChildren(element("p", { role: "status" }, text));
    }
  };
  load();
  return {
    label: "Views",
    icon: "views",
    key: "V",
    panel: [list],
    onToggle: (isOpen) => isOpen && hasFailed && load(),
  };
}

/** @type {(fields: any) => NamedView} */
function namedViewOf({
  name,
  note = "",
  model_to_display,
  screen,
  light,
  look = {},
  section = null,
}) {
  const { shading = DEFAULT_LOOK.shading, colour = true, background = "" } = look;
  const pose = multiply(
    translation(times(screen?.centre ?? [0, 0, 0], -1)),
    model_to_display.flat(),
  );
  if (!(scaleOf(pose) > 0)) throw new Error("The pose flattens the model.");
  const view = {
    pose,
    screen: screen
      ? { width: screen.width, height: screen.height, distance: screen.viewer_distance }
      : null,
    light: { ...DEFAULT_LIGHT, ...light },
    shading,
    colour,
    background: background.replace(/^[0-9a-f]{6}$/i, "#$&"),
    section,
  };
  return { name, note, view };
}

/** @type {(viewer: Viewer, views: NamedView[]) => Node[]} A button for each, and the chosen one's note. */
function entriesOf(viewer, views) {
  const note = element("p", { class: "note", dir: "auto", "aria-live": "polite" });
  const buttons = views.map((named, number) => {
    const choose = () => {
      viewer.restore(named.view);
      for (const [k, own] of buttons.entries()) own.setAttribute("aria-current", `${k === number}`);
      note.textContent = named.note;
      buttons[number].after(note);
      for (const part of [note, buttons[number]]) part.scrollIntoView({ block: "nearest" });
    };
    return button(named.name, choose, { class: "choice", dir: "auto" });
  });
  return buttons;
}
