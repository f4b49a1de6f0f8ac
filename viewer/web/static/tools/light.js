/** The tool that drags the light, and shows the surface without its colours. */

import { button, element } from "../page/dom.js";
import { DEFAULT_LIGHT } from "../view/view.js";
import { checkbox } from "./toolbar.js";

/** @import { Viewer } from "../view/viewer.js" */
/** @import { Tool } from "./toolbar.js" */

/** @type {(viewer: Viewer) => Tool} */
export function lightTool(viewer) {
  const [colourRow, colour] = checkbox("Colours", (isOn) => viewer.change({ colour: isOn }));
  const [shadowRow, shadows] = checkbox("Shadows", (isOn) =>
    viewer.change({ light: { ...viewer.view.light, shadows: Number(isOn) } }),
  );
  colourRow.hidden = !viewer.model.manifest.hasColour;
  const update = () => {
    colour.checked = viewer.view.colour;
    shadows.checked = viewer.view.light.shadows > 0;
  };
  viewer.addEventListener("change", update);
  update();
  return {
    label: "Light",
    icon: "light",
    key: "L",
    mode: { movesLight: true },
    panel: [
      element("p", {}, "Drag to move the light."),
      colourRow,
      shadowRow,
      button("Reset", () => viewer.change({ light: DEFAULT_LIGHT, shading: "smooth" })),
    ],
  };
}
