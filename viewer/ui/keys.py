"""The key bindings, and the actions that they share with the panel."""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import glfw
import numpy as np

from viewer.gl.window import Window
from viewer.render.compositor import Compositor
from viewer.render.view_renderer import ViewRenderer
from viewer.state.navigation import rotated, scaled, translated
from viewer.state.options import COLOURINGS, MODES
from viewer.state.session import Session

from . import saving

Action: TypeAlias = Callable[[], None]

HELP = (
    ("Drag", "Turn"),
    ("Ctrl-drag, middle", "Move"),
    ("Wheel, + -", "Zoom"),
    ("Alt-drag, PgUp PgDn", "Move in depth"),
    ("Double click", "Bring to the screen"),
    ("Arrows (Shift)", "Turn (move), or walk"),
    ("F, Home", "Fit, start again"),
    ("1 to 6", "Mode"),
    ("C, T, V", "Colour, tetrahedra, volume"),
    ("[ ]", "Finer, coarser"),
    ("L, Z", "Lock turning, push scales"),
    ("R", "Reverse the views"),
    ("P, S, Q", "Save pose, screen, quilt"),
    ("Tab, Esc", "Panel, quit"),
)

DIRECTIONS = {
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


def bindings(
    session: Session, window: Window, view_renderer: ViewRenderer, compositor: Compositor
) -> dict[str, Action]:
    """Return the action for each typed character. Characters work on any keyboard layout."""

    def announce(path: Path) -> None:
        session.message = f"Saved {path}"
        print(path, flush=True)

    def zoom(factor: float) -> None:
        session.move_to(scaled(session.state.pose, factor, session.state.display.fit_volume.centre))

    def next_colouring() -> None:
        number = COLOURINGS.index(session.state.colouring) + 1
        session.change(colouring=COLOURINGS[number % len(COLOURINGS)])

    modes = {str(k): functools.partial(session.set_mode, mode) for k, mode in enumerate(MODES, 1)}
    return modes | {
        "f": session.fit,
        "l": session.toggle_rotation_lock,
        "z": lambda: toggle_push(session),
        "r": lambda: reverse_views(session),
        "c": next_colouring,
        "t": lambda: toggle_overlay(session, "tetrahedra"),
        "v": lambda: toggle_overlay(session, "volume"),
        "+": lambda: zoom(_ZOOM),
        "=": lambda: zoom(_ZOOM),
        "-": lambda: zoom(1 / _ZOOM),
        "[": lambda: _step_tolerance(session, -1),
        "]": lambda: _step_tolerance(session, 1),
        "p": lambda: announce(saving.save_current_pose(session)),
        "s": lambda: announce(saving.save_screenshot(session, window, compositor)),
        "q": lambda: announce(saving.save_quilt(session, view_renderer)),
    }


def nudge(session: Session, direction: tuple[int, int, int], shift: bool) -> None:
    """Handle an arrow or page key: rotate or move the model, or move the simulated eye."""
    state, fit_volume, (x, y, z) = session.state, session.state.display.fit_volume, direction
    step = np.multiply(direction, _STEP * fit_volume.height)
    if state.mode == "eye" and not shift:
        x, y, z = (state.eye + 2 * step).tolist()
        session.change(eye=(x, y, max(z, fit_volume.height / 2)))
    elif shift or z:
        session.move_to(translated(state.pose, step))
    elif not session.rotation_locked:
        session.move_to(rotated(state.pose, (-y * _ROTATION, x * _ROTATION, 0), session.pivot))


def toggle_overlay(session: Session, name: str) -> None:
    """Toggle the overlay "tetrahedra" or "volume", and switch to the central view that shows it."""
    is_on = getattr(session.state, name) and session.state.mode == "central"
    session.change(mode="central", **{name: not is_on})


def toggle_push(session: Session) -> None:
    """Switch pushing the 3D mouse between moving the model in depth and scaling it."""
    scales = session.mouse_options.push != "scale"
    session.mouse_options = dataclasses.replace(
        session.mouse_options, push="scale" if scales else "move"
    )
    session.message = f"Pushing the 3D mouse {session.mouse_options.push}s the model."


def reverse_views(session: Session) -> None:
    """Reverse the left-to-right order of a calibrated Looking Glass's views."""
    unit = session.state.unit
    if unit.calibration is not None:
        calibration = unit.calibration._replace(reverse_views=not unit.calibration.reverse_views)
        session.change(unit=unit._replace(calibration=calibration))


def _step_tolerance(session: Session, sign: int) -> None:
    """Go to the next preset tolerance: a coarser one if `sign` is 1, or a finer one if -1."""
    now = session.state.tolerance
    beyond = [tolerance for tolerance in _TOLERANCES[::sign] if (tolerance - now) * sign > 0]
    session.change(tolerance=next(iter(beyond), now))
