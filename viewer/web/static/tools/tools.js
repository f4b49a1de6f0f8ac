/** Puts the controls and the tools on a viewer that has drawn its first picture. */

import { navigateByKey } from "../controls/keys.js";
import { PointerControls } from "../controls/pointer.js";
import { SpaceMouse } from "../controls/space_mouse.js";
import { ORIGIN } from "../view/matrix.js";
import { displaysTool } from "./displays.js";
import { toggleFullScreen } from "./full_screen.js";
import { firstHint, helpTool } from "./help.js";
import { lightTool } from "./light.js";
import { followAddress, linkTool } from "./links.js";
import { measureTool } from "./measure.js";
import { namedViewsTool } from "./named_views.js";
import { Toolbar } from "./toolbar.js";

/** @import { FrameLoop } from "../page/frame_loop.js" */
/** @import { Layout } from "../page/layout.js" */
/** @import { Viewer } from "../view/viewer.js" */

/**
 * @param {Viewer} viewer
 * @param {FrameLoop} loop
 * @param {Layout} layout
 * @param {AbortSignal} signal
 */
export function addTools(viewer, loop, layout, signal) {
  const { host, isPage } = layout;
  const { manifest, url } = viewer.model;
  const toolbar = new Toolbar(layout);
  const hasFocus = () =>
    document.hasFocus() && (isPage || host.matches(":focus-within, :fullscreen"));
  const fullScreen = () =>
    toggleFullScreen(host).catch(() => toolbar.notify("The browser did not go full screen."));

  toolbar.add({ label: "Start again", icon: "home", key: "Home", action: () => viewer.reset() });
  if (manifest.views) toolbar.add(namedViewsTool(viewer, new URL(manifest.views, url), signal));
  toolbar.add(lightTool(viewer));
  toolbar.add(measureTool(viewer, loop, layout));
  toolbar.add(displaysTool(viewer, loop, layout, toolbar));
  toolbar.add(linkTool(viewer, layout));
  if (document.fullscreenEnabled)
    toolbar.add({ label: "Full screen", icon: "fullScreen", action: fullScreen });
  toolbar.add(helpTool(new SpaceMouse(viewer, hasFocus, signal)));

  new PointerControls(viewer, layout, () => toolbar.open?.mode ?? {});
  /** @param {KeyboardEvent} event */
  const onKey = (event) => {
    if (useKey(event, viewer, layout, toolbar)) event.preventDefault();
  };
  (isPage ? document.documentElement : host).addEventListener("keydown", onKey, { signal });
  if (!isPage) return;
  toolbar.notify(firstHint());
  followAddress(viewer, (text) => toolbar.notify(text), signal);
}

/**
 * Acts on a key, unless it belongs to the browser or to a field. Returns whether it did.
 * @param {KeyboardEvent} event
 * @param {Viewer} viewer
 * @param {Layout} layout
 * @param {Toolbar} toolbar
 */
function useKey(event, viewer, { canvas }, toolbar) {
  const [target] = event.composedPath();
  const mode = toolbar.open?.mode ?? {};
  /** @param {string} selector */
  const isIn = (selector) => target instanceof Element && !!target.closest(selector);
  if (event.ctrlKey || event.metaKey || event.altKey) return false;
  if (event.key !== "Escape" && isIn("select, textarea, input:not([type=checkbox])")) return false;
  if (event.key === "Enter" && target === canvas && mode.pick) {
    mode.pick(ORIGIN);
    return true;
  }
  const scrollsPanel = isIn(".panel") && !toolbar.open?.mode && /^(Arrow|Page)/.test(event.key);
  return toolbar.useKey(event.key) || (!scrollsPanel && navigateByKey(viewer, mode, event));
}
