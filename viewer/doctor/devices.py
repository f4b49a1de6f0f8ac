"""Checks of Looking Glass displays and 3D mice."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress

import numpy as np

from display.device_discovery import model_of, mounted_units
from display.kinds.looking_glass.bridge import Bridge, Head, NoBridgeError
from display.kinds.looking_glass.calibration import Calibration
from tetrapuzzles.common.errors import TetraPuzzlesError
from viewer.ui.space_mouse.listener import connect
from viewer.ui.space_mouse.source import Button, Deflection, UnusableError

from .findings import Finding

# What each axis of a `Deflection` stands for, when it is negative and when it is positive.
_MOTIONS = (
    ("slide left", "slide right"),
    ("press down", "lift"),
    ("push away", "pull towards you"),
    ("tilt away", "tilt towards you"),
    ("twist clockwise", "twist anticlockwise"),
    ("tilt right", "tilt left"),
)
_MIN_DEFLECTION = 0.3

_NO_MOUSE = Finding("absent", "3D mouse", "None found.", "If you have one, plug it in.")


def check_looking_glass() -> Iterator[Finding]:
    """Yield whether Bridge answers, and each display that it or a mounted drive tells of."""
    heads: list[Head] = []
    try:
        heads = Bridge().heads()
        yield Finding("ok", "Bridge", "Looking Glass Bridge answers.")
    except TetraPuzzlesError as error:
        yield Finding.of_error(
            "absent" if isinstance(error, NoBridgeError) else "fault", "Bridge", error
        )
    units = [(head.calibration, head) for head in heads] or mounted_units()
    yield from (_describe_unit(*unit) for unit in units)
    if not units:
        remedy = "If you have one, connect both of its cables, and start Bridge or mount its drive."
        yield Finding("absent", "Looking Glass", "None found.", remedy)


def _describe_unit(calibration: Calibration, head: Head | None) -> Finding:
    model = model_of(calibration, head)
    facts = [
        f"--display {model.name}" if model else "an unknown model",
        "{} x {} pixels".format(*calibration.panel),
        f"cone {calibration.cone:g} degrees" if calibration.cone else "no cone",
        f"{len(calibration.cells)} sub-pixel cells in mode {calibration.cell_mode}",
        *(f"quilt {name} {x} x {y}" for name, (x, y) in (head.layout if head else {}).items()),
        f"Bridge's '{head.hardware}' number {head.number}" if head else "found by its drive",
    ]
    remedy = ""
    if calibration.is_cell_pattern_disputed:
        remedy = "To choose its --cell-pattern, run: tetrapuzzles doctor --test-card card.png"
    return Finding("ok", "Looking Glass", f"{calibration.serial}: {', '.join(facts)}.", remedy)


def check_space_mouse() -> Iterator[Finding]:
    """Yield whether a 3D mouse or its driver can be opened."""
    yield from listen_to_space_mouse(0)


def listen_to_space_mouse(seconds: float) -> Iterator[Finding]:
    """Open the 3D mouse, and for some seconds yield each new motion and each press, in words."""
    try:
        source = connect()
    except UnusableError as error:
        yield Finding.of_error("fault", "3D mouse", error)
        return
    if source is None:
        yield _NO_MOUSE
        return
    advice = "Move it now." if seconds else "To try its axes, run: tetrapuzzles doctor --listen 20"
    deadline, last = time.perf_counter() + seconds, None
    with closing(source), suppress(OSError):
        yield Finding("ok", "3D mouse", f"Connected: {source.name}.", advice)
        while time.perf_counter() < deadline:
            for words in map(_in_words, source.read()):
                if words and words != last:
                    yield Finding("ok", "3D mouse", words)
                last = words
    if seconds and last is None:
        remedy = "Check that it is switched on, and quit the maker's driver (3DxWare)."
        yield Finding("fault", "3D mouse", "It sent nothing.", remedy)


def _in_words(event: Deflection | Button) -> str:
    """Return a button's press or the cap's strongest motion in words, or "" if there is none."""
    if isinstance(event, Button):
        return f"button {event.number}" * event.is_down
    axis = int(np.abs(event).argmax())
    return _MOTIONS[axis][event[axis] > 0] * (abs(event[axis]) > _MIN_DEFLECTION)
