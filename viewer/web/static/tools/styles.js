/** The style sheet and the icons of the toolbar and its panels. */

/** Paths to be stroked, on a square of 24. */
export const ICONS = {
  home: "M4 11.5 12 4.5l8 7M6.5 10v9.5h4V14h3v5.5h4V10",
  views: "M7 4h10v16l-5-4-5 4z",
  light:
    "M8.5 12a3.5 3.5 0 1 0 7 0 3.5 3.5 0 1 0-7 0M12 3v2.5M12 18.5V21M3 12h2.5M18.5 12H21M5.6 5.6l1.8 1.8M16.6 16.6l1.8 1.8M5.6 18.4l1.8-1.8M16.6 7.4l1.8-1.8",
  measure: "M3 16.5 16.5 3 21 7.5 7.5 21zM7 12.5l2 2M10 9.5l2 2M13 6.5l2 2",
  displays: "M2.5 11h8v6h-8zM13.5 11h8v6h-8zM10.5 13h3M2.5 11l3-5H8M21.5 11l-3-5H16",
  link: "M9.5 14.5l5-5M10.5 7.5 12.5 5.5a4.2 4.2 0 0 1 6 6l-2 2M13.5 16.5l-2 2a4.2 4.2 0 0 1-6-6l2-2",
  fullScreen: "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5",
  help: "M3 12a9 9 0 1 0 18 0 9 9 0 1 0-18 0M9.5 9.8a2.5 2.5 0 1 1 3.8 2.1c-.9.6-1.3 1-1.3 1.9M12 16.7v.1",
  close: "M7 7l10 10M17 7 7 17",
};

export const STYLES = `
canvas { cursor: grab; }
canvas:active { cursor: grabbing; }
.picking canvas { cursor: crosshair; }
.toolbar, .panel, .notice { position: absolute; border: 1px solid var(--line); background: var(--card); }
.toolbar { bottom: 12px; left: 50%; translate: -50%; display: flex; max-width: calc(100% - 12px); padding: 3px; border-radius: 14px; }
button.icon { display: grid; place-items: center; width: 44px; min-width: 0; height: 44px; padding: 0; border: 0; border-radius: 11px; }
button.icon:not(:hover), button.choice:not(:hover) { background: none; }
button.icon svg { width: 22px; fill: none; stroke: currentColor; stroke-width: 1.7; stroke-linecap: round; stroke-linejoin: round; }
button:is([aria-expanded=true], [aria-current=true]) { color: var(--accent); background: rgb(242 200 121 / 0.14) !important; }
button:disabled { opacity: 0.45; cursor: default; }
.panel { right: 12px; bottom: 76px; width: 320px; max-height: calc(100% - 88px); padding: 4px 16px 16px; border-radius: 14px; overflow: auto; overflow-wrap: anywhere; }
.panel:focus-visible { outline: 0; }
.panel > h2 { display: flex; align-items: center; justify-content: space-between; margin: 0 -12px 0 0; font-size: 15px; }
.panel h3 { margin: 14px 0 6px; padding-top: 12px; border-top: 1px solid var(--line); font-size: 14px; }
.panel p { margin: 8px 0; color: #c4c3c0; }
.panel p button { color: #f2f0ec; }
.panel p:empty { margin: 0; }
.panel [role=status] { color: var(--accent); }
.panel .note { margin: 6px 10px 10px; white-space: pre-line; color: inherit; }
.panel .result { font-size: 22px; font-variant-numeric: tabular-nums; }
.panel label { display: flex; align-items: center; gap: 8px; min-height: 32px; }
.panel input { accent-color: var(--accent); }
.panel :is(select, input[type=text]) { flex: 1; width: 100%; min-width: 0; min-height: 36px; padding: 0 8px; border: 1px solid var(--line); border-radius: 8px; background: #17191d; color: inherit; font: inherit; }
.panel summary { margin-top: 6px; color: #c4c3c0; cursor: pointer; }
.panel table { border-spacing: 0 3px; }
.panel th { padding: 0 12px 0 0; font-weight: 500; text-align: start; vertical-align: top; }
.panel td { color: #c4c3c0; }
.row { display: flex; flex-wrap: wrap; gap: 8px; }
button.choice { display: block; width: 100%; padding: 6px 10px; border: 0; text-align: start; }
.notice { bottom: 76px; left: 50%; translate: -50%; width: max-content; max-width: calc(100% - 24px); padding: 8px 14px; border-radius: 10px; pointer-events: none; }
.notice:empty { opacity: 0; }
.marks { position: absolute; width: 100%; height: 100%; fill: none; pointer-events: none; stroke-linecap: round; stroke-linejoin: round; }
.marks .halo { stroke: #000; stroke-opacity: 0.6; stroke-width: 5; }
.marks .line { stroke: var(--accent); stroke-width: 2; }
.picking canvas:focus-visible ~ .marks .centre { stroke: var(--accent); stroke-width: 2; }
.native > :is(header, .progress), .native > .toolbar:not(:hover, :has(:focus-visible)) { opacity: 0; }
.native canvas { outline: 0; }
@container (min-width: 860px) { .toolbar { left: auto; right: 12px; translate: none; } }
@container (max-width: 560px) {
  .panel { left: 8px; right: 8px; bottom: 72px; width: auto; max-height: max(42%, min(260px, 100% - 80px)); }
}
/* In a small element, a tool that is used on the model must not cover it. */
@container (max-height: 520px) {
  .panel.compact { display: flex; flex-wrap: wrap; align-items: center; gap: 0 12px; padding: 4px 12px; font-size: 12px; }
  .panel.compact h2 { display: none; }
  .panel.compact p { flex: 1 1 8em; margin: 0; }
  .panel.compact button { min-height: 28px; padding: 2px 10px; }
  .panel.compact .result { font-size: 16px; }
}
`;
