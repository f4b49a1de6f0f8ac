"""Changes of the view that need no input from the user: flights, swinging, and head tracking.

A *script* is a generator that changes the session once for each frame, and yields whether it is
in motion. The main loop sleeps between the steps of one that is not.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import TypeAlias

from display import Display, Light
from display.core.named_views import NamedView
from display.core.pose_file import SavedPose, read_pose_file
from display.core.pose_path import Motion, tour_seconds, tour_through
from display.device_discovery import Unit
from display.kinds.looking_glass.display import Quilt
from tetrapuzzles.common.errors import UsageError
from viewer.state.displays import family_of
from viewer.state.navigation import upright_axis
from viewer.state.session import Session

Script: TypeAlias = Iterator[bool]

_SECONDS_PER_FLIGHT, _SECONDS_PER_SWING = 0.8, 3.0


class Autopilot:
    """Runs one script at a time. It starts with the tour of `--tour`, if there is one."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._script: Script | None = None
        self.is_moving = self.is_swinging = False
        self.has_rested = False
        """Whether a final frame has been shown. The main loop sets it."""
        self._unit_before_swinging: Unit | None = None
        options = session.options.window_options
        self.tour = [session.located(read_pose_file(path)) for path in options.tour]
        if self.tour:
            motion = path_through(session, self.tour)
            session.orbits_model = False
            session.place(self.tour[0])
            self.run(self._tour(motion, tour_seconds(len(self.tour), options.seconds)))

    def run(self, script: Script | None) -> None:
        """Replace the running script by another, or by none.

        The end of a swing brings back the display that it replaced, unless the mode has changed.
        """
        if self.is_swinging:
            self._session.change(swing=0.0)
            if self._unit_before_swinging is not None and self._can_swing:
                self._session.set_unit(self._unit_before_swinging)
        self._script, self.is_moving, self.is_swinging = script, script is not None, False

    def stop(self, script: Script) -> None:
        """Stop this script, if it is still the one that runs."""
        if script is self._script:
            self.run(None)

    def advance(self) -> None:
        """Run the script's step for the current time."""
        if self._script is not None:
            self.is_moving = False
            if (is_moving := next(self._script, None)) is None:
                self.run(None)
            self.is_moving = bool(is_moving)

    def go_to(self, view: NamedView) -> None:
        self.run(visit(self._session, view, _SECONDS_PER_FLIGHT))

    def toggle_swing(self) -> None:
        """Start or stop swinging through the views, on a Looking Glass if the display has none."""
        session = self._session
        if self.is_swinging:
            self.run(None)
            return
        self._unit_before_swinging = None
        if family_of(session.display) is Display:
            self._unit_before_swinging = session.unit_of(Display)
            session.set_unit(session.unit_of(Quilt))
        session.change(mode="central", volume=False)
        self.run(self._swing())
        self.is_swinging = True

    @property
    def _can_swing(self) -> bool:
        session = self._session
        return session.state.mode == "central" and family_of(session.display) is not Display

    def _swing(self) -> Script:
        session, started = self._session, time.perf_counter()
        while self._can_swing:
            phase = (time.perf_counter() - started) / _SECONDS_PER_SWING
            session.change(swing=math.sin(math.tau * phase))
            yield True

    def _tour(self, motion: Callable[[float], SavedPose], seconds: float) -> Script:
        """Wait for the first final frame, and then move unless the user already has."""
        while not self.has_rested:
            yield False
        if self._session.placement is self.tour[0]:
            yield from play(self._session, motion, seconds)


def play(session: Session, motion: Callable[[float], SavedPose], seconds: float) -> Script:
    """Follow a motion from 0 to 1 in this time, or until anything else moves the model."""
    started, placement, fraction = time.perf_counter(), session.placement, 0.0
    while fraction < 1 and session.placement is placement:
        fraction = min((time.perf_counter() - started) / seconds, 1)
        session.place(placement := motion(fraction))
        yield True


def hold(seconds: float) -> Script:
    """Do nothing for this long."""
    until = time.perf_counter() + seconds
    while time.perf_counter() < until:
        yield False


def on_screen(session: Session, motion: Motion) -> Callable[[float], SavedPose]:
    """Tie a motion to the present screen, so that it survives a change of window or display."""
    screen = session.display.fit_volume
    return lambda fraction: SavedPose(motion(fraction), screen)


def path_through(session: Session, poses: Sequence[SavedPose]) -> Callable[[float], SavedPose]:
    """Return the motion that visits these poses, and ends exactly at the last."""
    matrices = [pose.on(session.model, session.display) for pose in poses]
    motion = on_screen(session, tour_through(matrices, session.display.fit_volume.centre))
    return lambda fraction: poses[-1] if fraction >= 1 else motion(fraction)


def fly(session: Session, pose: SavedPose, seconds: float) -> Script:
    """Move from the present pose to another."""
    if session.placement is pose:
        return
    try:
        motion = path_through(session, [session.placement, pose])
    except UsageError:  # One of the two is mirrored, so no motion joins them.
        session.place(pose)
        return
    yield from play(session, motion, seconds)


def visit(session: Session, view: NamedView, seconds: float) -> Script:
    """Take a named view's light, colour and section, show its caption, and fly to its pose."""
    saved, study = view.pose, session.study
    session.change(light=saved.light or Light(), colour=saved.look.colour, section=saved.section)
    study.view, study.is_captioned = view, True
    session.up = upright_axis(saved.matrix, session.up)
    return fly(session, session.located(saved), seconds)


class HeadTracker:
    """Applies the head tracking of whichever display is in use to the session."""

    def __init__(self, session: Session) -> None:
        self._session, self._open = session, ExitStack()
        self._poll: Callable[[], Display] | None = None
        self._latest: Display | None = None

    @property
    def is_tracking(self) -> bool:
        return self._poll is not None

    def advance(self) -> None:
        """Poll the tracker, after restarting it if the user has chosen another display."""
        state = self._session.state
        if state.display is not self._latest:
            self.close()
            self._latest = state.display
            self._poll = self._open.enter_context(state.display.tracking())
        if self._poll is not None and (display := self._poll()) is not self._latest:
            self._latest = display
            self._session.change(unit=state.unit._replace(display=display))

    def close(self) -> None:
        self._poll = None
        self._open.close()
