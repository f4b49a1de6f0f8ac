"""The key bindings."""

import math
from functools import partial

import glfw
import numpy as np

from viewer.state.navigation import scaled, translated
from viewer.state.options import COLOURINGS, MODES
from viewer.state.session import Session
from viewer.state.study import Tool

from . import actions, saving
from .components import Action, Components

HELP = (
    ("Drag, arrows", "Turn"),
    ("Right drag", "Move"),
    ("Wheel, + -", "Zoom"),
    ("Alt-drag, PgUp", "Move in depth"),
    ("Ctrl-Shift-drag", "Move the light"),
    ("Double click", "Bring to the screen"),
    ("F, Home", "Fit, start again"),
    ("U, L", "Upright, lock turning"),
    ("I, D, M", "Point, distance, path"),
    ("X, K, B", "Section, light, scale bar"),
    ("Comma, stop", "Previous, next view"),
    ("O, N", "Open, next model"),
    ("S, P, Q", "Save image, pose, quilt"),
    ("1 to 6, W", "Mode, swing"),
    ("C, T, V", "Colour, tetrahedra, volume"),
    ("[ ]", "Finer, coarser"),
    ("R, Z", "Reverse views, push scales"),
    ("Tab, Esc", "Panel; back, or quit"),
)

TOOL_KEYS: dict[Tool, str] = {
    "point": "i",
    "distance": "d",
    "path": "m",
    "section": "x",
    "light": "k",
}

_DIRECTIONS = {
    glfw.KEY_LEFT: (-1, 0, 0),
    glfw.KEY_RIGHT: (1, 0, 0),
    glfw.KEY_DOWN: (0, -1, 0),
    glfw.KEY_UP: (0, 1, 0),
    glfw.KEY_PAGE_DOWN: (0, 0, -1),
    glfw.KEY_PAGE_UP: (0, 0, 1),
}

# The effect of one key press: in radians, in screen heights, and as a factor.
_ROTATION, _STEP, _ZOOM = math.radians(5), 0.04, 1.2
_TOLERANCES = 0.0, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0, 16.0


def bindings(components: Components) -> dict[str, Action]:
    """Return the action for each typed character. Characters work on any keyboard layout.

    A kiosk's visitors get only those that move the model or choose what to see.
    """
    session = components.session
    for_visitors: dict[str, Action] = {
        "f": session.fit,
        "+": partial(_zoom, session, _ZOOM),
        "=": partial(_zoom, session, _ZOOM),
        "-": partial(_zoom, session, 1 / _ZOOM),
        "n": partial(actions.step_model, components, 1),
        ",": partial(actions.step_view, components, -1),
        ".": partial(actions.step_view, components, 1),
    }
    if session.options.window_options.kiosk:
        return for_visitors
    return for_visitors | {
        **{str(k): partial(session.set_mode, mode) for k, mode in enumerate(MODES, 1)},
        **{key: partial(actions.choose_tool, session, tool) for tool, key in TOOL_KEYS.items()},
        "o": partial(actions.choose_file, components),
        "u": partial(actions.toggle_upright, session),
        "l": session.toggle_rotation_lock,
        "z": partial(actions.toggle_push, session),
        "r": partial(actions.reverse_views, session),
        "w": components.autopilot.toggle_swing,
        "b": partial(actions.toggle_scale_bar, session),
        "c": partial(_next_colouring, session),
        "t": partial(actions.toggle_overlay, session, "tetrahedra"),
        "v": partial(actions.toggle_overlay, session, "volume"),
        "[": partial(_step_tolerance, session, -1),
        "]": partial(_step_tolerance, session, 1),
        "p": partial(saving.save_pose, components),
        "s": partial(saving.save_screenshot, components),
        "q": partial(saving.save_quilt, components),
    }


def press(components: Components, key: int, modifiers: int) -> None:
    """Handle a key that types no character."""
    session = components.session
    if key in _DIRECTIONS:
        _nudge(session, _DIRECTIONS[key], bool(modifiers & glfw.MOD_SHIFT))
    elif key == glfw.KEY_HOME:
        session.reset()
    elif key == glfw.KEY_ESCAPE:
        _escape(components)
    elif session.options.window_options.kiosk:
        return
    elif key == glfw.KEY_TAB and not modifiers & glfw.MOD_ALT:
        session.panel_shown = not session.panel_shown
    elif key == glfw.KEY_O and modifiers & (glfw.MOD_CONTROL | glfw.MOD_SUPER):
        actions.choose_file(components)
    elif key == glfw.KEY_BACKSPACE:
        actions.undo_point(session)
    elif key == glfw.KEY_DELETE:
        actions.clear_tool(session)


def _escape(components: Components) -> None:
    """Close a dialog, or else put down the tool, or else quit."""
    if components.playlist.cancel():
        return
    if components.session.study.tool == "orbit":
        components.window.close()
    components.session.study.tool = "orbit"


def _nudge(session: Session, direction: tuple[int, int, int], shift: bool) -> None:
    """Handle an arrow or page key: rotate or move the model, or move the simulated eye."""
    state, fit_volume, (x, y, z) = session.state, session.state.display.fit_volume, direction
    step = np.multiply(direction, _STEP * fit_volume.height)
    if state.mode == "eye" and not shift:
        x, y, z = (state.eye + 2 * step).tolist()
        session.change(eye=(x, y, max(z, fit_volume.height / 2)))
    elif shift or z:
        session.move_to(translated(state.pose, step))
    else:
        session.orbit(x * _ROTATION, -y * _ROTATION)


def _zoom(session: Session, factor: float) -> None:
    session.move_to(scaled(session.state.pose, factor, session.state.display.fit_volume.centre))


def _next_colouring(session: Session) -> None:
    number = COLOURINGS.index(session.state.colouring) + 1
    session.change(colouring=COLOURINGS[number % len(COLOURINGS)])


def _step_tolerance(session: Session, sign: int) -> None:
    """Go to the next preset tolerance: a coarser one if `sign` is 1, or a finer one if -1."""
    now = session.state.tolerance
    beyond = [tolerance for tolerance in _TOLERANCES[::sign] if (tolerance - now) * sign > 0]
    session.change(tolerance=next(iter(beyond), now))
