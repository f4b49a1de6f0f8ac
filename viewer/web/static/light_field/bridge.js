/** Asking Looking Glass Bridge, the maker's service on the visitor's computer, for its displays. */

import { parseCalibration } from "./calibration.js";
import { profileOf } from "./profiles.js";

/** @import { Unit } from "./native.js" */

export const BRIDGE_ADDRESS = "localhost:33334";
/** It leaves time to answer the browser, which may ask before a page reaches the local network. */
const MILLISECONDS_TO_ANSWER = 30_000;
const MAX_QUILT_SIDE = 16384;
const MAX_TILES = 50;

/**
 * Returns the connected displays, of which there is at least one, or throws an Error.
 * @param {string} address As host:port.
 * @returns {Promise<Unit[]>}
 */
export async function unitsFromBridge(address) {
  const orchestration = await call(address, "enter_orchestration", { name: "default" });
  const devices = await call(address, "available_output_devices", { orchestration });
  const units = Object.values(devices ?? {})
    .filter((device) => device?.calibration && device.hardwareVersion !== "thirdparty")
    .map((device) => {
      const calibration = parseCalibration(String(device.calibration), "What Bridge reports");
      const profile = {
        ...profileOf(calibration, device.hardwareVersion),
        ...layoutOf(device.defaultQuilt),
      };
      return { calibration, profile };
    });
  if (!units.length)
    throw new Error("Looking Glass Bridge finds no display. Check both of its cables.");
  return units;
}

/** @type {(address: string, endpoint: string, body: object) => Promise<any>} Its payload. */
async function call(address, endpoint, body) {
  const response = await fetch(`http://${address}/${endpoint}`, {
    method: "PUT",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(MILLISECONDS_TO_ANSWER),
  }).catch(() => {
    throw new Error(
      `Looking Glass Bridge does not answer at ${address}. Start it, or choose visual.json.`,
    );
  });
  const { status, payload } = unwrapped(await response.json().catch(() => null)) ?? {};
  if (response.ok && ["Completion", "Pending"].includes(status)) return payload;
  const cause = payload?.message ?? status ?? "an unreadable reply";
  throw new Error(`Looking Glass Bridge refused ${endpoint} (${cause}). Restart or update it.`);
}

/** @type {(node: any) => any} Converts Bridge's nested {name, type, value} nodes to plain data. */
function unwrapped(node) {
  if (typeof node !== "object" || !node) return node;
  if ("value" in node) return unwrapped(node.value);
  return Object.fromEntries(Object.entries(node).map(([key, own]) => [key, unwrapped(own)]));
}

/** @param {string} text A display's default quilt, in either of Bridge's spellings. */
function layoutOf(text) {
  try {
    const quilt = unwrapped(JSON.parse(text));
    const size = [quilt.quiltX ?? quilt.quiltWidth, quilt.quiltY ?? quilt.quiltHeight].map(
      Math.round,
    );
    const tiles = [quilt.tileX ?? quilt.columns, quilt.tileY ?? quilt.rows].map(Math.round);
    const isValid = tiles.every((count, k) => count >= 1 && count <= Math.min(size[k], MAX_TILES));
    return isValid && Math.max(...size) <= MAX_QUILT_SIDE ? { size, tiles } : {};
  } catch {
    return {};
  }
}
