"""What each key does."""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import glfw
import numpy as np

from viewer.gl.window import Window
from viewer.render.compositor import Painter
from viewer.render.view_renderer import Drawer
from viewer.state.navigation import moved, scaled, turned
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

_TURN, _STEP, _ZOOM = math.radians(5), 0.04, 1.2  # For each press. A step is in screen heights.
_TOLERANCES = 0.0, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0, 16.0


def bindings(
    session: Session, window: Window, drawer: Drawer, painter: Painter
) -> dict[str, Action]:
    """By the character typed, so that they hold on any keyboard layout."""

    def announce(path: Path) -> None:
        session.message = f"Saved {path}"
        print(path, flush=True)

    def zoom(factor: float) -> None:
        session.move_to(scaled(session.shot.pose, factor, session.shot.display.stage.centre))

    def next_colouring() -> None:
        number = COLOURINGS.index(session.shot.colouring) + 1
        session.change(colouring=COLOURINGS[number % len(COLOURINGS)])

    modes = {str(k): functools.partial(session.set_mode, mode) for k, mode in enumerate(MODES, 1)}
    return modes | {
        "f": session.fit,
        "l": session.lock_rotation,
        "z": lambda: toggle_push(session),
        "r": lambda: reverse_views(session),
        "c": next_colouring,
        "t": lambda: toggle_lines(session, "tetrahedra"),
        "v": lambda: toggle_lines(session, "volume"),
        "+": lambda: zoom(_ZOOM),
        "=": lambda: zoom(_ZOOM),
        "-": lambda: zoom(1 / _ZOOM),
        "[": lambda: _step_tolerance(session, -1),
        "]": lambda: _step_tolerance(session, 1),
        "p": lambda: announce(saving.save_current_pose(session)),
        "s": lambda: announce(saving.save_screenshot(session, window, painter)),
        "q": lambda: announce(saving.save_quilt(session, drawer)),
    }


def nudge(session: Session, direction: tuple[int, int, int], shift: bool) -> None:
    """An arrow or a page key."""
    shot, stage, (x, y, z) = session.shot, session.shot.display.stage, direction
    step = np.multiply(direction, _STEP * stage.height)
    if shot.mode == "eye" and not shift:
        x, y, z = (shot.eye + 2 * step).tolist()
        session.change(eye=(x, y, max(z, stage.height / 2)))
    elif shift or z:
        session.move_to(moved(shot.pose, step))
    elif not session.rotation_locked:
        session.move_to(turned(shot.pose, (-y * _TURN, x * _TURN, 0), stage.centre))


def toggle_lines(session: Session, name: str) -> None:
    """Lines are drawn over the central view, so turning them on goes there."""
    is_on = getattr(session.shot, name) and session.shot.mode == "central"
    session.change(mode="central", **{name: not is_on})


def toggle_push(session: Session) -> None:
    scales = session.feel.push != "scale"
    session.feel = dataclasses.replace(session.feel, push="scale" if scales else "move")
    session.message = f"Pushing the 3D mouse {session.feel.push}s the model."


def reverse_views(session: Session) -> None:
    unit = session.shot.unit
    if unit.calibration is not None:
        calibration = unit.calibration._replace(reverse_views=not unit.calibration.reverse_views)
        session.change(unit=unit._replace(calibration=calibration))


def _step_tolerance(session: Session, sign: int) -> None:
    now = session.shot.tolerance
    beyond = [tolerance for tolerance in _TOLERANCES[::sign] if (tolerance - now) * sign > 0]
    session.change(tolerance=next(iter(beyond), now))
