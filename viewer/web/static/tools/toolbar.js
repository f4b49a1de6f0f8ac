/** The row of buttons, the one panel that is open, and passing notices. */

import { addStyles, button, element, messageOf } from "../page/dom.js";
import { ICONS, STYLES } from "./styles.js";

/** @import { Mode } from "../controls/pointer.js" */
/** @import { Layout } from "../page/layout.js" */

/**
 * A button, which either acts at once or opens a panel.
 * @typedef {object} Tool
 * @property {string} label
 * @property {keyof typeof ICONS} icon
 * @property {string} [key] Its shortcut, as `KeyboardEvent.key` in either case.
 * @property {() => void} [action]
 * @property {Node[]} [panel] The panel's contents.
 * @property {Mode} [mode] What the pointer and the keys do while the panel is open.
 * @property {(isOpen: boolean) => void} [onToggle]
 */

const NOTICE_MILLISECONDS = 6000;

/**
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @param {Node[]} children
 */
export function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** @type {(label: string, onChange: (isChecked: boolean) => void) => [HTMLElement, HTMLInputElement]} */
export function checkbox(label, onChange) {
  const input = element("input", { type: "checkbox" });
  input.addEventListener("change", () => onChange(input.checked));
  return [element("label", {}, input, label), input];
}

/** @type {(tool: Pick<Tool, "label" | "icon" | "key">, action: () => void) => HTMLButtonElement} */
function iconButton({ label, icon, key }, action) {
  const picture = svg("svg", { viewBox: "0 0 24 24" }, svg("path", { d: ICONS[icon] }));
  const title = key ? `${label} (${key})` : label;
  return button(picture, action, { class: "icon", "aria-label": label, title });
}

export class Toolbar {
  /** @type {Tool | null} */
  open = null;
  /** @type {Map<Tool, HTMLButtonElement>} */
  #buttons = new Map();
  #row = element("div", { class: "toolbar", role: "group", "aria-label": "Tools" });
  #panel = element("section", { class: "panel", tabindex: "-1", hidden: "" });
  #notice = element("div", { class: "notice", role: "status" });
  #noticeTimer = 0;
  #layout;

  /** @param {Layout} layout */
  constructor(layout) {
    this.#layout = layout;
    addStyles(layout.root, STYLES);
    layout.stage.append(this.#row, this.#panel, this.#notice);
  }

  /** @param {Tool} tool */
  add(tool) {
    const made = iconButton(tool, () => this.#use(tool));
    if (tool.panel) made.setAttribute("aria-expanded", "false");
    this.#row.append(made);
    this.#buttons.set(tool, made);
  }

  /**
   * Acts on a key, and returns whether it is a tool's shortcut, or closed a panel.
   * @param {string} key
   */
  useKey(key) {
    const tool = [...this.#buttons.keys()].find(
      (own) => own.key?.toLowerCase() === key.toLowerCase(),
    );
    if (tool) this.#use(tool);
    else if (key === "Escape" && this.open) this.show(null);
    else return false;
    return true;
  }

  /**
   * Opens a tool's panel in place of the last one, or with null closes that.
   * @param {Tool | null} tool
   */
  show(tool) {
    const [last, { canvas, root, stage }] = [this.open, this.#layout];
    const hadFocus = this.#panel.contains(root.activeElement);
    this.open = tool;
    for (const [own, made] of this.#buttons)
      if (own.panel) made.setAttribute("aria-expanded", `${own === tool}`);
    stage.classList.toggle("picking", !!tool?.mode?.pick);
    this.#panel.hidden = !tool;
    this.#panel.classList.toggle("compact", !!tool?.mode);
    last?.onToggle?.(false);
    if (tool) {
      const close = iconButton({ label: "Close", icon: "close" }, () => this.show(null));
      this.#panel.setAttribute("aria-label", tool.label);
      this.#panel.replaceChildren(element("h2", {}, tool.label, close), ...(tool.panel ?? []));
      this.notify("");
      tool.onToggle?.(true);
      (tool.mode ? canvas : this.#panel).focus({ preventScroll: true });
    } else if (hadFocus) canvas.focus({ preventScroll: true });
  }

  /** @param {string} text Plain text, which is shown for a few seconds. */
  notify(text) {
    clearTimeout(this.#noticeTimer);
    this.#notice.textContent = text;
    if (text) this.#noticeTimer = setTimeout(() => this.notify(""), NOTICE_MILLISECONDS);
  }

  /** @param {Tool} tool */
  #use(tool) {
    if (tool.action) tool.action();
    else this.show(tool === this.open ? null : tool);
  }
}

/**
 * Runs a step, and shows in `outcome` the sentence that it returns, or why it failed.
 * @param {HTMLElement} outcome
 * @param {() => Promise<string>} step
 */
export async function attempt(outcome, step) {
  outcome.textContent = await step().catch(messageOf);
  outcome.scrollIntoView({ block: "nearest" });
}
