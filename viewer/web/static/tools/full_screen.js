/** Going full screen, on a Looking Glass's monitor where the browser can tell which that is. */

import { coversPanel } from "../light_field/native.js";

/** @typedef {{label: string, width: number, height: number, devicePixelRatio: number}} Monitor */

/** @param {HTMLElement} host */
export async function toggleFullScreen(host) {
  await (host.matches(":fullscreen") ? document.exitFullscreen() : host.requestFullscreen());
}

/**
 * Fills the monitor that has a panel's size, or failing that the one that the window is on.
 * @param {HTMLElement} host
 * @param {number[]} panel
 */
export async function fillPanel(host, panel) {
  // The Window Management API asks the visitor's leave. TypeScript's library lacks its types.
  const details = await /** @type {any} */ (window).getScreenDetails?.().catch(() => null);
  /** @type {Monitor[]} */
  const monitors = details?.screens ?? [];
  const likely = monitors.filter(({ width, height, devicePixelRatio }) =>
    coversPanel({ width, height, pixelRatio: devicePixelRatio }, panel),
  );
  const screen = likely.find(({ label }) => /LKG|Looking ?Glass/i.test(label)) ?? likely.at(-1);
  await host.requestFullscreen(/** @type {FullscreenOptions} */ ({ screen, navigationUI: "hide" }));
}
