"""The panel's folding sections: the display, the level of detail, the 3D mouse and the keys."""

import dataclasses
from functools import partial

from imgui_bundle import imgui

from display import Display, load_profile, profile_names
from display.device_discovery import Unit
from tetrapuzzles.common.sizes import format_size
from viewer.render.tints import EDGE_SCALE, RAMP
from viewer.state.displays import MAX_DEPTH, MIN_DEPTH, family_of, has_adjustable_depth
from viewer.state.navigation import focus_of, translated
from viewer.state.options import COLOURINGS, MODES, MOUSE_AXES
from viewer.state.session import Session
from viewer.ui import actions, keys
from viewer.ui.components import Components
from viewer.ui.toolkit import widgets

_MODE_NAMES = "Central view", "Quilt", "Projector wall", "Native image", "Simulated eye", "Picture"
_COLOURING_NAMES = "Its own", "By patch", "By level", "By edge / voxel"


def _display(components: Components) -> None:
    session, state, own = (
        components.session,
        components.session.state,
        components.session.first_unit,
    )
    names = list(dict.fromkeys([own.display.name, *profile_names()]))
    if (chosen := widgets.combo("Profile", names, names.index(state.display.name))) is not None:
        unit = Unit(load_profile(names[chosen])) if chosen else own
        components.deferred.append(partial(session.set_unit, unit))
    if (mode := widgets.combo("Mode", _MODE_NAMES, MODES.index(state.mode))) is not None:
        components.deferred.append(partial(session.set_mode, MODES[mode]))
    focus, reach = focus_of(state.pose, session.model, state.display.fit_volume)
    if (wanted := widgets.slider("Focus", focus, -1, 1)) is not None:
        session.move_to(translated(state.pose, (0, 0, (focus - wanted) * reach)))
    imgui.begin_disabled(not has_adjustable_depth(state.display))
    if (depth := widgets.slider("Depth", session.depth, MIN_DEPTH, MAX_DEPTH)) is not None:
        session.set_depth(depth)
    imgui.end_disabled()
    imgui.begin_disabled(family_of(state.display) is Display or components.autopilot.is_swinging)
    if (swing := widgets.slider("View", state.swing, -1, 1)) is not None:
        session.change(swing=swing, mode="central", volume=False)
    imgui.end_disabled()
    if widgets.toggled("Swing through the views", components.autopilot.is_swinging):
        components.deferred.append(components.autopilot.toggle_swing)
    calibration = state.unit.calibration
    if calibration and widgets.toggled("Reverse the views", calibration.reverse_views):
        actions.reverse_views(session)
    if state.mode == "eye":
        _eye(session)


def _eye(session: Session) -> None:
    volume, eye = session.state.display.fit_volume, session.state.eye
    ranges = [(-side, side) for side in volume[:2]] + [
        (volume.height / 2, 2 * volume.viewer_distance)
    ]
    for axis, (low, high) in enumerate(ranges):
        value = widgets.slider(f"Eye {'xyz'[axis]}", eye[axis], low, high, "%.0f mm")
        if value is not None:
            session.change(eye=(*eye[:axis], value, *eye[axis + 1 :]))


def _detail(components: Components) -> None:
    session, state = components.session, components.session.state
    logarithmic = imgui.SliderFlags_.logarithmic
    tolerance = widgets.slider("Tolerance", state.tolerance, 0.25, 16, flags=logarithmic)
    if tolerance is not None:
        session.change(tolerance=tolerance)
    chosen = widgets.combo("Colour", _COLOURING_NAMES, COLOURINGS.index(state.colouring))
    if chosen is not None:
        session.change(colouring=COLOURINGS[chosen])
    if state.colouring == "edge":
        _legend()
    if widgets.toggled("Tetrahedra", state.tetrahedra):
        actions.toggle_overlay(session, "tetrahedra")
    imgui.same_line()
    if widgets.toggled("Working volume", state.volume):
        actions.toggle_overlay(session, "volume")
    _statistics(components)


def _statistics(components: Components) -> None:
    view_renderer, rate = components.view_renderer, components.stats.frame_rate
    stream = view_renderer.stream
    is_full = stream.settled and not stream.is_exact
    speed = f"{rate:.1f} a second in motion" if rate else "at rest"
    figures = {
        "Frame rate": f"{speed} ({view_renderer.backend.name})",
        "Patches": f"{len(stream.cut.nodes):,}",
        "Reached": f"{stream.tolerance_reached:.2f} voxels{', by budget' * is_full}",
    }
    widgets.table(list(figures.items()), 5.5)
    _gauge("Memory", stream.store.nbytes, stream.store.budget)
    if view_renderer.gl is not None:
        _gauge("GPU", view_renderer.gl.cache.nbytes, view_renderer.gl.cache.budget)


def _space_mouse(components: Components) -> None:
    session, mouse_options = components.session, components.session.mouse_options
    widgets.hint(components.space_mouse.status)
    _, sensitivity = imgui.slider_float("Speed", mouse_options.sensitivity, 0.1, 4, "%.2f")
    _, dead_zone = imgui.slider_float("Dead zone", mouse_options.dead_zone, 0, 0.5, "%.2f")
    imgui.text_disabled("Invert")
    invert = []
    for number, axis in enumerate(MOUSE_AXES):
        if number:
            imgui.same_line()
        invert += [axis] * imgui.checkbox(axis, axis in mouse_options.invert)[1]
    session.mouse_options = dataclasses.replace(
        mouse_options, sensitivity=sensitivity, dead_zone=dead_zone, invert=tuple(invert)
    )
    if widgets.toggled("Pushing scales", mouse_options.push == "scale"):
        actions.toggle_push(session)
    imgui.same_line()
    if widgets.toggled("Lock rotation", session.rotation_locked):
        session.toggle_rotation_lock()


def _keys(_: Components) -> None:
    widgets.table(keys.HELP, 7.2)


def _gauge(name: str, used: int, budget: int) -> None:
    """Draw a bar that shows how many bytes of a budget are used."""
    text = f"{format_size(used)} of {format_size(budget)}"
    imgui.progress_bar(used / max(budget, 1), (imgui.calc_item_width(), 0), text)
    imgui.same_line(0, imgui.get_style().item_inner_spacing.x)
    imgui.text_unformatted(name)


def _legend() -> None:
    """Draw the key to the colouring by edge length."""
    low, high = EDGE_SCALE
    for number, (red, green, blue) in enumerate((RAMP / 255).tolist()):
        edge = low * (high / low) ** (number / (len(RAMP) - 1))
        imgui.text_colored((red, green, blue, 1), f"{edge:g}")
        imgui.same_line()
    imgui.text_disabled("voxels an edge")


SECTIONS = {"Display": _display, "Detail": _detail, "3D mouse": _space_mouse, "Keys": _keys}
