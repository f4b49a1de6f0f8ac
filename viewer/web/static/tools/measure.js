/** The tool that measures a path between points of the full-resolution surface. */

import { rayThrough } from "../controls/surface.js";
import { button, element, messageOf } from "../page/dom.js";
import { flatScreen } from "../view/display.js";
import { add, clamp, distance, subtract, times, transform } from "../view/matrix.js";
import { svg } from "./toolbar.js";

/** @import { Manifest } from "../model/types.js" */
/** @import { FrameLoop } from "../page/frame_loop.js" */
/** @import { Layout } from "../page/layout.js" */
/** @import { Vector } from "../view/matrix.js" */
/** @import { Viewer } from "../view/viewer.js" */
/** @import { Tool } from "./toolbar.js" */

/** @type {[string, number][]} The symbol and the metres of each unit that a scan may be in. */
const UNITS = [
  ["µm", 1e-6],
  ["mm", 1e-3],
  ["cm", 0.01],
  ["m", 1],
  ["km", 1e3],
  ["in", 0.0254],
  ["ft", 0.3048],
];
const MARK_PIXELS = 4;

/**
 * Returns a length in the model's unit, to the precision at which the model was published.
 * @param {number} length
 * @param {Manifest} manifest
 */
function formatLength(length, { metresPerUnit, grid, quantum }) {
  if (!metresPerUnit) return `${rounded(length, grid.step * quantum)} units`;
  const [symbol, metres] = UNITS.find(([, own]) => Math.abs(own / metresPerUnit - 1) < 1e-9) ?? [
    "m",
    1,
  ];
  const factor = metresPerUnit / metres;
  return `${rounded(length * factor, grid.step * quantum * factor)} ${symbol}`;
}

/** @type {(value: number, step: number) => string} */
const rounded = (value, step) => value.toFixed(clamp(Math.ceil(-Math.log10(step)), 0, 12));

/** @type {(viewer: Viewer, loop: FrameLoop, layout: Layout) => Tool} */
export function measureTool(viewer, loop, { stage, canvas }) {
  const { manifest } = viewer.model;
  /** @type {Vector[]} In the model's coordinates. */
  const points = [];
  const result = element("div", { class: "result", role: "status" });
  const detail = element("p", { "aria-live": "polite" });
  const paths = ["halo", "line"].map((name) => svg("path", { class: name }));
  const centre = svg("path", { class: "centre", d: "M-12 0h8M4 0h8M0-12v8M0 4v8" });
  const marks = svg("svg", { class: "marks", hidden: "" }, ...paths, centre);
  canvas.after(marks);

  const draw = () => {
    const [width, height] = [stage.clientWidth, stage.clientHeight];
    marks.setAttribute("viewBox", `${-width / 2} ${-height / 2} ${width} ${height}`);
    for (const path of paths) path.setAttribute("d", outlineOf(viewer, points));
  };
  const update = () => {
    const legs = points.slice(1).map((point, k) => distance(point, points[k]));
    const last = points
      .at(-1)
      ?.map((value) => rounded(value, manifest.grid.step * manifest.quantum));
    const lastLeg =
      legs.length > 1 ? ` The last leg is ${formatLength(legs[legs.length - 1], manifest)}.` : "";
    result.textContent = legs.length
      ? formatLength(
          legs.reduce((a, b) => a + b),
          manifest,
        )
      : "";
    detail.textContent = last
      ? `Point ${points.length} is at ${last.join(", ")}.${lastLeg}`
      : "Choose two or more points on the surface.";
    draw();
  };
  let queue = Promise.resolve();
  /** @param {() => void | Promise<void>} step Picks may end in another order than they began. */
  const inOrder = (step) => {
    queue = queue.then(step);
  };
  /** @param {Vector} onScreen */
  const pick = (onScreen) => {
    const { origin, direction, near, far } = rayThrough(viewer, onScreen, viewer.view.pose);
    detail.textContent = "Finding the point at full resolution…";
    const found = viewer.model
      .pick(origin, direction, near, far)
      .then((hit) => hit?.point ?? "There is no surface there.", messageOf);
    inOrder(async () => {
      const point = await found;
      if (typeof point !== "string") points.push(point);
      update();
      if (typeof point === "string") detail.textContent = point;
    });
  };
  /** @param {number} first */
  const dropFrom = (first) =>
    inOrder(() => {
      points.splice(first);
      update();
    });

  loop.addEventListener("frame", () => points.length && draw());
  return {
    label: "Measure",
    icon: "measure",
    key: "M",
    mode: { pick },
    panel: [
      result,
      detail,
      element(
        "div",
        { class: "row" },
        button("Undo", () => dropFrom(-1)),
        button("Clear", () => dropFrom(0)),
      ),
    ],
    onToggle(isOpen) {
      marks.toggleAttribute("hidden", !isOpen);
      if (isOpen && viewer.kind !== flatScreen) viewer.showOn(flatScreen);
      update();
    },
  };
}

/**
 * Returns the SVG path of the points and the legs between them, in pixels from the middle.
 * @param {Viewer} viewer
 * @param {Vector[]} points
 */
function outlineOf({ view, display }, points) {
  const nearest = display.distance - display.near;
  const placed = points.map((point) => transform(view.pose, point));
  /** @type {(point: Vector) => string} */
  const projected = ([x, y, z]) => {
    const scale = display.distance / (display.distance - z) / display.pixel;
    return `${x * scale} ${-y * scale}`;
  };
  /** @type {(end: Vector, other: Vector) => Vector} */
  const clipped = (end, other) =>
    end[2] <= nearest
      ? end
      : add(end, times(subtract(other, end), (nearest - end[2]) / (other[2] - end[2])));
  const legs = placed
    .slice(1)
    .map((end, k) => [placed[k], end])
    .filter(([a, b]) => Math.min(a[2], b[2]) < nearest);
  const ring = `m${-MARK_PIXELS} 0a${MARK_PIXELS} ${MARK_PIXELS} 0 1 0 0-.01`;
  return [
    ...legs.map(([a, b]) => `M${projected(clipped(a, b))}L${projected(clipped(b, a))}`),
    ...placed.filter((point) => point[2] < nearest).map((point) => `M${projected(point)}${ring}`),
  ].join("");
}
