/** The link that restores the view: copying it, and keeping the page's address in step. */

import { element, messageOf } from "../page/dom.js";
import { formatLink, parseLink } from "../view/link.js";

/** @import { Layout } from "../page/layout.js" */
/** @import { Viewer } from "../view/viewer.js" */
/** @import { Tool } from "./toolbar.js" */

/** @type {(viewer: Viewer) => string} */
const fragmentOf = ({ isHome, view, display }) => (isHome ? "" : formatLink(view, display));

/**
 * Returns the tool. An embedded viewer's link leads to the model's own page.
 * @param {Viewer} viewer
 * @param {Layout} layout
 * @returns {Tool}
 */
export function linkTool(viewer, layout) {
  const field = element("input", { type: "text", readonly: "", "aria-label": "Link" });
  const outcome = element("p", { role: "status" });
  const update = () => {
    const url = layout.isPage ? new URL(location.href) : new URL("./", viewer.model.url);
    url.hash = fragmentOf(viewer);
    if (field.value !== url.href) outcome.textContent = "";
    field.value = url.href;
  };
  viewer.addEventListener("rest", update);
  field.addEventListener("focus", () => field.select());
  const copy = async () => {
    update();
    try {
      await navigator.clipboard.writeText(field.value);
      outcome.textContent = "The link has been copied.";
    } catch {
      outcome.textContent = "Copy the link from the box above.";
    }
  };
  return {
    label: "Link to this view",
    icon: "link",
    panel: [field, outcome],
    onToggle: (isOpen) => isOpen && copy(),
  };
}

/**
 * Writes each view that comes to rest into the page's address, and goes to any that is put there.
 * @param {Viewer} viewer
 * @param {(text: string) => void} notify
 * @param {AbortSignal} signal
 */
export function followAddress(viewer, notify, signal) {
  /** @param {string} fragment */
  const read = (fragment) => {
    try {
      return parseLink(fragment);
    } catch (thrown) {
      notify(messageOf(thrown));
      return null;
    }
  };
  /** @param {HashChangeEvent} event */
  const follow = ({ newURL }) => {
    const { hash } = new URL(newURL);
    const saved = read(hash);
    if (saved) viewer.restore(saved);
    else if (!hash) viewer.reset();
  };
  const write = () => {
    const url = Object.assign(new URL(location.href), { hash: fragmentOf(viewer) });
    if (!signal.aborted) history.replaceState(history.state, "", url);
  };
  read(location.hash); // Its view is shown already, so this only reports any damage.
  addEventListener("hashchange", follow, { signal });
  viewer.addEventListener("rest", write);
}
