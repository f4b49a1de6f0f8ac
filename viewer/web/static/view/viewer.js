/** The view and the display that the visitor has chosen. Whoever shows them listens for "change". */

import { flatScreen } from "./display.js";
import { fitted, transferred } from "./fitting.js";
import { affine } from "./matrix.js";
import { DEFAULT_LOOK } from "./view.js";

/** @import { Model, Patch } from "../model/types.js" */
/** @import { DisplayKind, Viewport } from "./display.js" */
/** @import { SavedView, View } from "./view.js" */

const MILLISECONDS_TO_REST = 200;

/** It also sends "rest" once the view has stopped changing. */
export class Viewer extends EventTarget {
  /** @type {DisplayKind} */
  kind = flatScreen;
  /** Whether the pose is a fitted one, and so is fitted again when the display changes. */
  isFitted = true;
  /** Whether nothing has been changed since the start, or since `reset`. */
  isHome = true;
  isMoving = false;
  /** @type {Patch[]} The cut that was last drawn. */
  patches = [];
  #restTimer = 0;

  /**
   * @param {Model} model
   * @param {Viewport} viewport
   */
  constructor(model, viewport) {
    super();
    this.model = model;
    this.viewport = viewport;
    this.display = this.kind(viewport);
    /** @type {View} */
    this.view = this.#home();
  }

  /** @param {Partial<View>} changes */
  change(changes) {
    this.view = { ...this.view, ...changes };
    this.isFitted &&= !changes.pose;
    this.isHome = false;
    this.#announce();
  }

  /**
   * Makes one of a series of changes, as in a drag, which may be drawn coarsely to keep up.
   * @param {Partial<View>} changes
   */
  move(changes) {
    this.isMoving = true;
    this.change(changes);
  }

  /** @param {SavedView} saved */
  restore({ screen, ...view }) {
    const pose = screen ? transferred(this.model, view.pose, screen, this.display) : view.pose;
    this.change({ ...view, pose });
  }

  fit() {
    this.change({ pose: fitted(this.model, this.display, this.view.pose) });
    this.isFitted = true;
  }

  reset() {
    this.view = this.#home();
    this.isFitted = this.isHome = true;
    this.#announce();
  }

  /**
   * Changes the display, and keeps the like picture on it.
   * @param {DisplayKind} kind
   * @param {Viewport} viewport
   */
  showOn(kind, viewport = this.viewport) {
    const [{ model, view }, display] = [this, kind(viewport)];
    const pose = this.isFitted
      ? fitted(model, display, view.pose)
      : transferred(model, view.pose, this.display, display);
    Object.assign(this, { kind, viewport, display, view: { ...view, pose } });
    this.#announce();
  }

  #home() {
    const pose = fitted(this.model, this.display, affine(this.model.manifest.rotation));
    return { ...DEFAULT_LOOK, pose };
  }

  #announce() {
    clearTimeout(this.#restTimer);
    this.#restTimer = setTimeout(() => {
      this.isMoving = false;
      this.dispatchEvent(new Event("rest"));
    }, MILLISECONDS_TO_REST);
    this.dispatchEvent(new Event("change"));
  }
}
