"""Runs `tetrapuzzles view`, and reports what its window shows, so that tests can read and click it.

After each presentation, `shown.json` in the output folder has the text of every widget and label,
each with the position of its middle and its width. A last entry counts the clicks that the GUI has
fully handled.
"""

import json
import sys
from pathlib import Path

import viewer.gl  # Before imgui_bundle.

# isort: split
from imgui_bundle import imgui

from tetrapuzzles.cli import main
from viewer.gl.window import Window
from viewer.ui.toolkit.canvas import Canvas
from viewer.ui.toolkit.gui import Gui

WIDGETS = "button checkbox collapsing_header combo selectable text_wrapped"
FIELDS = "slider_float input_double input_text_with_hint"

assert viewer.gl
report, shown = Path(sys.argv[-1], "shown.json"), {"widgets": [], "labels": []}
clicks = {"made": 0, "handled": 0}


def wrap(owner, name, before=None, after=None):
    original = getattr(owner, name)

    def wrapper(*arguments, **options):
        if before:
            before(*arguments, **options)
        result = original(*arguments, **options)
        if after:
            after(*arguments, **options)
        return result

    setattr(owner, name, wrapper)


def note_widget(label, *_, width=None):
    low, high = imgui.get_item_rect_min(), imgui.get_item_rect_max()
    width = width or high.x - low.x
    text = "".join(one for one in label.split("###")[0] if ord(one) < 0xE000).strip()
    shown["widgets"].append([text, low.x + width / 2, (low.y + high.y) / 2, width])


def note_field(label, *_):
    note_widget(label, width=imgui.calc_item_width())


def note_label(_, position, text, anchor, title="", **options):
    shown["labels"] += [[own, *map(float, position), 0] for own in (title, text) if own]


def note_click(gui, button, is_down):
    clicks["made"] += gui.is_held and not is_down


def note_settling(gui, *_, **options):
    if not gui.is_unsettled:
        clicks["handled"] = clicks["made"]


def write(_):
    partial = report.with_suffix(".partial")
    count = [f"{clicks['handled']} clicks", 0, 0, 0]
    partial.write_text(json.dumps([*shown["widgets"], *shown["labels"], count]))
    partial.replace(report)
    shown["labels"] = []


for names, note in ((WIDGETS, note_widget), (FIELDS, note_field)):
    for name in names.split():
        wrap(imgui, name, after=note)
for name in ("frame", "hide"):
    wrap(Gui, name, before=lambda _: shown.update(widgets=[]))
wrap(Gui, "click", before=note_click)
wrap(Gui, "draw", after=note_settling)
wrap(Canvas, "label", before=note_label)
wrap(Window, "swap", after=write)
sys.exit(main(["view", *sys.argv[1:]]))
