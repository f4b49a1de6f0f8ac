/** The part of the displays' panel that downloads a quilt. */

import { switchDisplay } from "../controls/navigation.js";
import { lookingGlass, tileOf } from "../light_field/looking_glass.js";
import { PROFILES } from "../light_field/profiles.js";
import { drawQuilt, quiltSuffix } from "../light_field/quilt.js";
import { button, element } from "../page/dom.js";
import { attempt } from "./toolbar.js";

/** @import { Profile } from "../light_field/profiles.js" */
/** @import { FrameLoop } from "../page/frame_loop.js" */
/** @import { Viewer } from "../view/viewer.js" */

const MILLISECONDS_TO_SAVE = 60_000;

export class QuiltDownload {
  #profiles = PROFILES;
  #choice = element("select", { "aria-label": "Model of Looking Glass" });
  #outcome = element("p", { role: "status" });
  #button = button("Download", () => attempt(this.#outcome, () => this.#download()));
  nodes = [
    element("h3", {}, "Quilt"),
    element("p", {}, "All the views in one picture, for a Looking Glass's own player."),
    element("div", { class: "row" }, this.#choice, this.#button),
    this.#outcome,
  ];
  #viewer;
  #loop;

  /**
   * @param {Viewer} viewer
   * @param {FrameLoop} loop
   */
  constructor(viewer, loop) {
    this.#viewer = viewer;
    this.#loop = loop;
    this.offer([]);
  }

  /** @param {Profile[]} own The visitor's own units, which are listed before the models. */
  offer(own) {
    this.#profiles = [...own, ...PROFILES];
    this.#choice.replaceChildren(...this.#profiles.map(({ name }) => element("option", {}, name)));
  }

  /** Shows the quilt's display until its cut has arrived, and then goes back to the last one. */
  async #download() {
    const [viewer, profile] = [this.#viewer, this.#profiles[this.#choice.selectedIndex]];
    const { kind, view, display, isFitted, isHome } = viewer;
    const quiltKind = () => lookingGlass(profile, tileOf(profile));
    this.#outcome.textContent = "Loading the detail for all the views…";
    this.#button.disabled = true;
    try {
      switchDisplay(viewer, quiltKind);
      await this.#loop.settled();
      if (viewer.kind !== quiltKind) return "";
      const stem =
        viewer.model.manifest.title.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60) || "scan";
      save(await drawQuilt(this.#loop.renderer, profile), stem + quiltSuffix(profile));
      return "The quilt is in your downloads.";
    } finally {
      this.#button.disabled = false;
      if (viewer.kind === quiltKind) {
        viewer.showOn(kind);
        viewer.restore({ ...view, screen: display });
        Object.assign(viewer, { isFitted, isHome });
      }
    }
  }
}

/** @type {(file: Blob, name: string) => void} */
function save(file, name) {
  const href = URL.createObjectURL(file);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), MILLISECONDS_TO_SAVE);
}
