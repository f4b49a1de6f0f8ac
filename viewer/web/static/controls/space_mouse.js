/**
 * A 3Dconnexion 3D mouse, through WebHID or, in a browser without that, the Gamepad API.
 *
 * The device's x points right, y towards the user, and z down. Its reports are those that
 * `viewer.ui.space_mouse` decodes, and the response is that of the desktop with `push="scale"`.
 */

import { ORIGIN, times, vector } from "../view/matrix.js";
import { pan, pivotOf, tumble, zoom } from "./navigation.js";

/** @import { Vector } from "../view/matrix.js" */
/** @import { Viewer } from "../view/viewer.js" */

const MULTI_AXIS_CONTROLLER = { usagePage: 1, usage: 8 };
/** 3Dconnexion's vendor number, and Logitech's, which its older mice have. */
const VENDORS = [0x256f, 0x046d];
const GAMEPAD_NAME = /256f|3Dconnexion|Space ?(Mouse|Navigator|Pilot|Explorer)/i;
const [TRANSLATION_REPORT, ROTATION_REPORT, BUTTON_REPORT, FULL_DEFLECTION] = [1, 2, 3, 350];
const [DEAD_ZONE, CROSSTALK, MAX_STEP_SECONDS] = [0.1, 0.15, 0.1];
const [HEIGHTS_PER_SECOND, RADIANS_PER_SECOND, ZOOM_PER_SECOND] = [0.8, 1.8, 1.4];

/**
 * Returns the speeds for a deflection. The dead zone widens with the strongest axis, which leaks.
 * @param {number[]} deflection
 */
function responseCurve(deflection) {
  const dead = Math.max(DEAD_ZONE, CROSSTALK * Math.max(...deflection.map(Math.abs)));
  return deflection.map((value) => {
    const live = Math.max(Math.abs(value) - dead, 0) / (1 - Math.min(dead, 0.9));
    return Math.sign(value) * live * (0.4 + 0.6 * Math.min(live, 1));
  });
}

export class SpaceMouse {
  /** In the device's own axes, where 1 is full deflection: along x, y and z, and then about them. */
  #deflection = [0, 0, 0, 0, 0, 0];
  #sendsRotationApart = false;
  #usesGamepad = false;
  #isPolling = false;
  #locksRotation = false;
  #buttons = 0;
  /** @type {Vector | null} It stays the same until the cap is let go. */
  #pivot = null;
  #viewer;
  #isListening;
  #signal;

  /**
   * Opens the mice that the visitor has allowed before.
   * @param {Viewer} viewer
   * @param {() => boolean} isListening Whether this viewer has the focus.
   * @param {AbortSignal} signal
   */
  constructor(viewer, isListening, signal) {
    this.#viewer = viewer;
    this.#isListening = isListening;
    this.#signal = signal;
    const reopen = async () => this.#open(await navigator.hid.getDevices());
    const reopenQuietly = () => reopen().catch(() => {});
    navigator.hid?.addEventListener("connect", reopenQuietly, { signal });
    navigator.hid?.addEventListener("disconnect", () => this.#deflection.fill(0), { signal });
    reopenQuietly();
  }

  /** Asks the visitor for a mouse, and returns a sentence that says what came of it. */
  async connect() {
    if (navigator.hid) {
      const filters = VENDORS.map((vendorId) => ({ vendorId, ...MULTI_AXIS_CONTROLLER }));
      const [name] = await this.#open(await navigator.hid.requestDevice({ filters }));
      return name === undefined ? "No 3D mouse was chosen." : `Connected: ${name || "3D mouse"}.`;
    }
    if (!navigator.getGamepads) return "This browser cannot read a 3D mouse on this page.";
    this.#usesGamepad = true;
    addEventListener("gamepadconnected", () => this.#startPolling(), { signal: this.#signal });
    this.#startPolling();
    return "Press a button of the 3D mouse, so that the browser finds it.";
  }

  /** @type {(devices: HIDDevice[]) => Promise<string[]>} Returns their names. */
  async #open(devices) {
    const { usagePage, usage } = MULTI_AXIS_CONTROLLER;
    const mice = devices.filter(
      ({ vendorId, collections }) =>
        VENDORS.includes(vendorId) &&
        collections.some((own) => own.usagePage === usagePage && own.usage === usage),
    );
    for (const mouse of mice) {
      if (!mouse.opened) await mouse.open();
      mouse.addEventListener("inputreport", this.#onReport, { signal: this.#signal });
    }
    return mice.map((mouse) => mouse.productName);
  }

  /** @param {HIDInputReportEvent} event */
  #onReport = ({ reportId, data }) => {
    if (reportId === BUTTON_REPORT) {
      const bytes = [...new Uint8Array(data.buffer, data.byteOffset, data.byteLength)].slice(0, 4);
      this.#onButtons(bytes.reduce((bits, byte, k) => bits | (byte << (8 * k)), 0));
    }
    if (![TRANSLATION_REPORT, ROTATION_REPORT].includes(reportId) || data.byteLength < 6) return;
    this.#sendsRotationApart ||= reportId === ROTATION_REPORT;
    const first = reportId === ROTATION_REPORT ? 3 : 0;
    const count = data.byteLength >= 12 && !this.#sendsRotationApart ? 6 : 3;
    for (let k = 0; k < count; k++)
      this.#deflection[first + k] = data.getInt16(2 * k, true) / FULL_DEFLECTION;
    this.#startPolling();
  };

  /** @param {number} bits The left button fits the model, and the right one locks the rotation. */
  #onButtons(bits) {
    const pressed = this.#isListening() ? bits & ~this.#buttons : 0;
    this.#buttons = bits;
    if (pressed & 1) this.#viewer.fit();
    if (pressed & 2) this.#locksRotation = !this.#locksRotation;
  }

  /** Moves the model each frame, while the cap is deflected or a gamepad has to be polled. */
  async #startPolling() {
    if (this.#isPolling) return;
    this.#isPolling = true;
    for (let last = performance.now(); !this.#signal.aborted; ) {
      await new Promise(requestAnimationFrame);
      const [now, hasGamepad] = [performance.now(), this.#usesGamepad && this.#readGamepad()];
      const speeds = responseCurve(this.#deflection);
      if (!speeds.some(Boolean)) this.#pivot = null;
      else if (this.#isListening())
        this.#move(speeds, Math.min((now - last) / 1000, MAX_STEP_SECONDS));
      if (!(hasGamepad || speeds.some(Boolean))) break;
      last = now;
    }
    this.#isPolling = false;
  }

  #readGamepad() {
    const pad = navigator.getGamepads().find((own) => own && GAMEPAD_NAME.test(own.id));
    this.#deflection = this.#deflection.map((_, k) => pad?.axes[k] ?? 0);
    this.#onButtons(pad?.buttons.reduce((bits, own, k) => bits | (+own.pressed << k), 0) ?? 0);
    return !!pad;
  }

  /** @type {(speeds: number[], seconds: number) => void} */
  #move([x, y, z, aboutX, aboutY, aboutZ], seconds) {
    const viewer = this.#viewer;
    const turn = vector((k) => [aboutX, -aboutZ, aboutY][k] * RADIANS_PER_SECOND * seconds);
    if (x || y || z) {
      pan(viewer, times([x, -z, 0], HEIGHTS_PER_SECOND * viewer.display.height * seconds));
      zoom(viewer, Math.exp(y * ZOOM_PER_SECOND * seconds), ORIGIN);
      this.#pivot = null;
    }
    if (this.#locksRotation || !turn.some(Boolean)) return;
    this.#pivot ??= pivotOf(viewer);
    tumble(viewer, turn, this.#pivot);
  }
}
