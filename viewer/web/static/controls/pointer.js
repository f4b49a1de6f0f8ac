/** The mouse, the pen and the fingers. */

import { distance, middleOf, ORIGIN, subtract } from "../view/matrix.js";
import { goTo, moveLight, orbit, pan, pivotOf, zoom } from "./navigation.js";
import { screenPointOf, surfaceAt } from "./surface.js";

/** @import { Layout } from "../page/layout.js" */
/** @import { Vector } from "../view/matrix.js" */
/** @import { Viewer } from "../view/viewer.js" */

/**
 * What the open tool makes of the pointer and the keys.
 * @typedef {object} Mode
 * @property {boolean} [movesLight] Whether dragging and the arrows move the light, not the model.
 * @property {(onScreen: Vector) => void} [pick] Takes a click, or Enter for the screen's centre.
 */

/** For a drag across the element's shorter side: radians, and the logarithm of the zoom. */
const [DRAG_ROTATION, DRAG_ZOOM] = [Math.PI, 3];
const [CLICK_PIXELS, DOUBLE_CLICK_PIXELS, DOUBLE_CLICK_MILLISECONDS] = [5, 24, 400];
/** The logarithm of the zoom for a wheel's pixel, line and page, and for a touchpad's pinch. */
const [WHEEL_ZOOM, PINCH_ZOOM, MAX_WHEEL_ZOOM] = [[0.0018, 0.06, 0.5], 0.01, 0.5];

/** @type {(a: MouseEvent, b: MouseEvent) => number} */
const pixelsBetween = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);

export class PointerControls {
  /** @type {Map<number, PointerEvent>} The last event of each pointer that is down. */
  #pointers = new Map();
  /** @type {((event: PointerEvent, last: PointerEvent) => void) | null} Null until it moves. */
  #drag = null;
  /** @type {PointerEvent | null} */
  #lastClick = null;
  #viewer;
  #layout;
  #mode;

  /**
   * @param {Viewer} viewer
   * @param {Layout} layout
   * @param {() => Mode} mode
   */
  constructor(viewer, layout, mode) {
    const { canvas } = layout;
    this.#viewer = viewer;
    this.#layout = layout;
    this.#mode = mode;
    canvas.addEventListener("pointerdown", (event) => this.#onDown(event));
    canvas.addEventListener("pointermove", (event) => this.#onMove(event));
    canvas.addEventListener("pointerup", (event) => this.#onUp(event));
    canvas.addEventListener("pointercancel", (event) => this.#onUp(event));
    canvas.addEventListener("wheel", (event) => this.#onWheel(event), { passive: false });
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    // The middle button would otherwise start to scroll the page.
    canvas.addEventListener("mousedown", (event) => event.button === 1 && event.preventDefault());
  }

  /** @param {MouseEvent} event */
  #onScreen(event) {
    return screenPointOf(this.#viewer, this.#layout.canvas, event);
  }

  /** @param {PointerEvent} event */
  #onDown(event) {
    this.#layout.canvas.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, event);
    this.#drag = this.#pointers.size > 1 ? this.#startPinch() : null;
  }

  /** @param {PointerEvent} event */
  #onMove(event) {
    const last = this.#pointers.get(event.pointerId);
    if (!last || (!this.#drag && pixelsBetween(event, last) < CLICK_PIXELS)) return;
    this.#drag ??= this.#startDrag(event, last);
    this.#drag(event, last);
    this.#pointers.set(event.pointerId, event);
  }

  /** @param {PointerEvent} event */
  #onUp(event) {
    if (!this.#pointers.delete(event.pointerId)) return;
    if (event.type !== "pointerup") return;
    this.#layout.canvas.focus({ preventScroll: true });
    if (this.#drag || event.button !== 0) return;
    const [last, { pick }] = [this.#lastClick, this.#mode()];
    const isDouble =
      last &&
      event.timeStamp - last.timeStamp < DOUBLE_CLICK_MILLISECONDS &&
      pixelsBetween(event, last) < DOUBLE_CLICK_PIXELS;
    this.#lastClick = isDouble ? null : event;
    if (pick) pick(this.#onScreen(event));
    else if (isDouble) goTo(this.#viewer, this.#onScreen(event));
  }

  /** @param {WheelEvent} event */
  #onWheel(event) {
    const { host, isPage } = this.#layout;
    // In someone else's page, the wheel goes on scrolling until the visitor has clicked the model.
    if (!(isPage || event.ctrlKey || host.matches(":focus-within, :fullscreen"))) return;
    event.preventDefault();
    const amount = -event.deltaY * (event.ctrlKey ? PINCH_ZOOM : WHEEL_ZOOM[event.deltaMode]);
    const factor = Math.exp(Math.sign(amount) * Math.min(Math.abs(amount), MAX_WHEEL_ZOOM));
    const onScreen = this.#onScreen(event);
    zoom(this.#viewer, factor, surfaceAt(this.#viewer, onScreen) ?? onScreen);
  }

  /**
   * Returns what a drag with these buttons and keys does at each step.
   * @param {PointerEvent} event
   * @param {PointerEvent} start
   * @returns {(event: PointerEvent, last: PointerEvent) => void}
   */
  #startDrag(event, start) {
    const viewer = this.#viewer;
    const side = Math.min(viewer.viewport.width, viewer.viewport.height);
    /** @type {(act: (right: number, up: number) => void, gain: number) => (now: PointerEvent, last: PointerEvent) => void} */
    const by = (act, gain) => (now, last) =>
      act(
        (gain * (now.clientX - last.clientX)) / side,
        (gain * (last.clientY - now.clientY)) / side,
      );
    if (event.buttons > 1 || event.ctrlKey || event.metaKey) {
      const [, , depth] = surfaceAt(viewer, this.#onScreen(start)) ?? ORIGIN;
      const millimetres = Math.min(viewer.display.width, viewer.display.height);
      return by((right, up) => pan(viewer, [right, up, 0], depth), millimetres);
    }
    if (event.shiftKey) return by((_, up) => zoom(viewer, Math.exp(-up), ORIGIN), DRAG_ZOOM);
    if (event.altKey) return by((_, up) => pan(viewer, [0, 0, -up]), viewer.display.height);
    if (this.#mode().movesLight)
      return by((right, up) => moveLight(viewer, right, up), DRAG_ROTATION);
    const pivot = pivotOf(viewer);
    return by((right, up) => orbit(viewer, right, up, pivot), DRAG_ROTATION);
  }

  /**
   * Returns what two fingers do at each step: they keep the surface between them in place.
   * @returns {(event: PointerEvent, last: PointerEvent) => void}
   */
  #startPinch() {
    const viewer = this.#viewer;
    const fingers = () =>
      [...this.#pointers.values()].slice(0, 2).map((own) => this.#onScreen(own));
    const [, , depth] = surfaceAt(viewer, middleOf(fingers())) ?? ORIGIN;
    return (event) => {
      if (this.#pointers.size !== 2) return;
      const before = fingers();
      this.#pointers.set(event.pointerId, event);
      const after = fingers();
      const [[x, y], shrink] = [middleOf(after), 1 - depth / viewer.display.distance];
      pan(viewer, subtract(middleOf(after), middleOf(before)), depth);
      const factor = distance(after[0], after[1]) / distance(before[0], before[1]);
      if (Number.isFinite(factor)) zoom(viewer, factor, [x * shrink, y * shrink, depth]);
    };
  }
}
