"""The panel's page for the tool in hand."""

import dataclasses
import math
from functools import partial

import numpy as np
from imgui_bundle import imgui

from display import Light
from tetrapuzzles.measuring.lengths import format_length, format_point, grid_decimals
from tetrapuzzles.storage.scan import AXES, metres_per_unit_of
from viewer.state.navigation import stood_on
from viewer.state.study import MAX_POINTS
from viewer.ui import actions, saving
from viewer.ui.components import Action, Components
from viewer.ui.toolkit import widgets
from viewer.ui.toolkit.widgets import Button
from viewer.ui.tools import section
from viewer.ui.tools.measuring import as_table

_INVITATIONS = {
    "point": "Click the surface to read its coordinates.",
    "distance": "Click two points of the surface.",
    "path": "Click points along the surface.",
}
_LIGHT_RANGES = {"azimuth": (-180, 180), "elevation": (-90, 90), "key": (0, 1.5)}
"""The ranges of the light's sliders. The other strengths run from 0 to 1."""
_UP_VECTORS = np.vstack([np.eye(3), -np.eye(3)])  # In the order of AXES.


def draw_tool(components: Components) -> None:
    tool = components.session.study.tool
    pages = {"orbit": _orbit, "section": _section, "light": _light}
    (_measurement if tool in MAX_POINTS else pages[tool])(components)


def action_row(components: Components, *buttons: tuple[Button, Action]) -> None:
    """Draw a row of buttons, and defer the action of the one that is clicked."""
    if (clicked := widgets.button_row(*(button for button, _ in buttons))) is not None:
        components.deferred.append(buttons[clicked][1])


def _orbit(components: Components) -> None:
    session = components.session
    widgets.hint("Drag turns, right drag moves, the wheel zooms.")
    if widgets.toggled("Keep upright", session.is_upright):
        actions.toggle_upright(session)
    imgui.same_line()
    if widgets.toggled("Scale bar", session.shows_scale_bar):
        components.deferred.append(partial(actions.toggle_scale_bar, session))
    if (
        chosen := widgets.combo("Up axis", AXES, int((_UP_VECTORS @ session.up).argmax()))
    ) is not None:
        session.up, session.is_upright = _UP_VECTORS[chosen], True
        session.change(pose=stood_on(session.state.pose, session.up, session.pivot))
        components.deferred.append(session.fit)


def _measurement(components: Components) -> None:
    session, study, model = components.session, components.session.study, components.session.model
    if not study.points:
        widgets.hint(f"{_INVITATIONS[study.tool]} Dragging still turns the model.")
        return
    first, last = study.points[0], study.points[-1]
    if len(study.points) == 1:
        rows = list(zip("xyz", format_point(model, first).split(", "), strict=True))
    else:
        widgets.heading(format_length(model, study.lengths.sum()), 1.5)
        rows = [("From", format_point(model, first)), ("To", format_point(model, last))]
        rows += [("Offset", format_point(model, last - first))]
    if len(study.points) > 2:
        rows += [("Straight", format_length(model, math.dist(first, last)))]
    widgets.table(rows, 4.2)
    if metres_per_unit_of(model.metadata) is None:
        widgets.hint("The scan declares no unit. Give it one with preprocess --unit.")

    def copy() -> None:
        components.window.set_clipboard(as_table(session, "\t"))
        session.notices.tell("Copied the points, for pasting into a spreadsheet.")

    action_row(
        components,
        (
            Button("Undo", tip="Remove the last point (Backspace)"),
            partial(actions.undo_point, session),
        ),
        (Button("Clear", tip="Remove all points (Delete)"), partial(actions.clear_tool, session)),
        (Button("Copy", tip="Copy the points as a table"), copy),
        (Button("CSV", "save", "Save the points"), partial(saving.save_measurement, components)),
    )


def _section(components: Components) -> None:
    session, plane = components.session, components.session.state.section
    widgets.hint("Drag the middle handle to slide the plane, or a corner to tilt it.")
    planes = [
        (Button(name, is_chosen=plane is not None and abs(plane.normal[axis]) == 1), axis)
        for axis, name in enumerate("XYZ")
    ]
    facing = Button("Facing", tip="Parallel to the screen"), None
    action_row(
        components,
        *(
            (button, partial(section.cut_across, session, axis))
            for button, axis in (*planes, facing)
        ),
    )
    if plane is None:
        return
    position, low, high = section.position_of(plane, session.model)
    # A slider is in single precision, which is too coarse for map coordinates.
    fraction = widgets.slider("Slide", (position - low) / max(high - low, 1e-300), 0, 1, "")
    decimals = grid_decimals(session.model)
    _, typed = imgui.input_double("Position", position, 0, 0, f"%.{decimals}f")
    if fraction is not None:
        session.change(section=section.moved_to(plane, low + fraction * (high - low)))
    elif typed != position and abs(typed) < 1e30:
        session.change(section=section.moved_to(plane, typed))
    flipped = section.through(np.array(plane.point), -np.array(plane.normal))
    action_row(
        components,
        (Button("Flip", tip="Keep the other side"), partial(session.change, section=flipped)),
        (
            Button("Remove", tip="Show the whole model (Delete)"),
            partial(actions.clear_tool, session),
        ),
        *(
            (
                Button(kind, "save", "Save the outline"),
                partial(saving.save_outline, components, suffix),
            )
            for kind, suffix in (("SVG", ".svg"), ("DXF", ".dxf"))
        ),
    )


def _light(components: Components) -> None:
    session, light = components.session, components.session.state.light
    widgets.hint("Drag in the picture. At the ring, the light rakes.")
    for name, value in dataclasses.asdict(light).items():
        low, high = _LIGHT_RANGES.get(name, (0, 1))
        format = "%.0f°" if high > 2 else "%.2f"
        if (value := widgets.slider(name.title(), value, low, high, format)) is not None:
            session.change(light=dataclasses.replace(light, **{name: value}))
    if widgets.toggled("Plain stone", not session.state.colour):
        session.change(colour=not session.state.colour)
    imgui.same_line()
    action_row(components, (Button("Default light"), partial(session.change, light=Light())))
