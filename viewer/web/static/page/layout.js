/** The parts of the element that the first picture needs: canvas, caption, progress and message. */

import { addStyles, button, element } from "./dom.js";

/**
 * @typedef {object} Report
 * @property {"loading" | "refining" | "settled" | "error"} state
 * @property {string} [message] Plain text for the visitor.
 * @property {number} [progress] From 0 to 1.
 * @property {() => void} [retry] What the button "Try again" does.
 */

const STYLES = `
:host { display: block; position: relative; width: 100%; aspect-ratio: 4 / 3; background: #17191d; }
:host([hidden]), [hidden] { display: none !important; }
* { box-sizing: border-box; -webkit-tap-highlight-color: transparent; }
.stage {
  /* The text styles of the page around it must not move the canvas or spoil the panels. */
  all: initial; visibility: inherit; pointer-events: inherit;
  --accent: #f2c879; --card: rgb(28 30 36 / 0.97); --line: rgb(255 255 255 / 0.14);
  position: absolute; inset: 0; overflow: hidden; container-type: size; border-radius: inherit;
  color: #f2f0ec; color-scheme: dark; font: 14px/1.45 system-ui, sans-serif; text-align: start;
}
canvas { position: absolute; width: 100%; height: 100%; object-fit: contain; touch-action: pan-y; }
canvas:focus, :host([page]) canvas, :host(:fullscreen) canvas { touch-action: none; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; }
header {
  position: absolute; top: 8px; left: 8px; max-width: min(100% - 16px, 44em); padding: 8px 12px;
  border-radius: 10px; background: rgb(23 25 29 / 0.72); overflow-wrap: anywhere; pointer-events: none;
}
header :empty { display: none; }
.title { font-size: clamp(16px, 2.6cqmin + 4px, 24px); font-weight: 600; line-height: 1.25; }
.credit { font-size: 12px; color: #c4c3c0; white-space: pre-line; }
@container (max-height: 400px) {
  header { top: 4px; left: 4px; max-width: min(100% - 8px, 44em); padding: 4px 8px; }
  .title { font-size: 13px; }
  .credit { font-size: 11px; line-height: 1.25; }
}
.progress { position: absolute; height: 2px; background: var(--accent); }
@media (prefers-reduced-motion: no-preference) { .progress { transition: width 0.2s, opacity 0.4s; } }
:host(:is([state=settled], [state=error])) .progress { opacity: 0; }
.message {
  position: absolute; z-index: 1; top: 50%; left: 50%; translate: -50% -50%; width: max-content;
  max-width: min(100% - 32px, 34em); padding: 12px 16px; border-radius: 12px;
  background: var(--card); text-align: center; overflow-wrap: anywhere;
}
.drawn .message { top: 84px; translate: -50% 0; }
.message button { display: block; margin: 10px auto 0; }
button {
  min-height: 36px; padding: 6px 14px; border: 1px solid var(--line); border-radius: 8px;
  background: rgb(255 255 255 / 0.07); color: inherit; font: inherit; cursor: pointer;
}
@media (hover: hover) { button:hover { background: rgb(255 255 255 / 0.16); } }
`;

export class Layout {
  canvas = element("canvas", { tabindex: "0", role: "img", "aria-label": "3D model" });
  #title = element("div", { class: "title", dir: "auto" });
  #credit = element("div", { class: "credit", dir: "auto" });
  #caption = element("header", { hidden: "" }, this.#title, this.#credit);
  #progress = element("div", { class: "progress" });
  #text = element("span");
  #retry = button("Try again", () => this.status.retry?.());
  #message = element("div", { class: "message", role: "status" }, this.#text, this.#retry);
  stage = element(
    "div",
    { class: "stage" },
    this.canvas,
    this.#caption,
    this.#progress,
    this.#message,
  );
  /** @type {Report} The last report. */
  status = { state: "loading" };

  /**
   * Replaces whatever the element showed.
   * @param {HTMLElement} host
   */
  constructor(host) {
    this.host = host;
    this.root = host.shadowRoot ?? host.attachShadow({ mode: "open" });
    this.root.adoptedStyleSheets = [];
    addStyles(this.root, STYLES);
    this.root.replaceChildren(this.stage);
  }

  /** Whether the element is the whole page, and so may have its address and its keys. */
  get isPage() {
    return this.host.hasAttribute("page");
  }

  /** The stage's size. The caption counts only if it reaches the middle, where the model is. */
  get viewport() {
    const [width, height] = [this.stage.clientWidth || 1, this.stage.clientHeight || 1];
    const { offsetLeft, offsetWidth, offsetTop, offsetHeight } = this.#caption;
    const caption = offsetLeft + offsetWidth > width / 2 ? offsetTop + offsetHeight : 0;
    return { width, height, pixelRatio: devicePixelRatio, caption };
  }

  /** @param {{title: string, credit: string}} caption */
  showCaption({ title, credit }) {
    this.#title.textContent = title;
    this.#credit.textContent = credit;
    this.#caption.hidden = !(title || credit);
    this.canvas.ariaLabel = `${title || "Scan"}: a 3D model. Arrow keys turn it; plus and minus zoom.`;
  }

  /** @param {Report} report */
  report(report) {
    const { state, message = "", progress = 1, retry } = report;
    this.status = report;
    if (this.host.getAttribute("state") !== state) this.host.setAttribute("state", state);
    if (this.#text.textContent !== message) this.#text.textContent = message;
    this.#message.hidden = !message;
    this.#retry.hidden = !retry;
    this.#progress.style.width = `${100 * progress}%`;
  }
}
