"""The kiosk, which shows the models by itself while no visitor touches anything."""

import math
import time

import numpy as np

from display.core.pose_path import Motion, tour_seconds, turntable
from tetrapuzzles.common.errors import TetraPuzzlesError
from viewer.state.session import Session
from viewer.streaming.jobs import Job
from viewer.streaming.opening import OpenedModel
from viewer.streaming.playlist import Playlist

from .autopilot import Autopilot, Script, fly, hold, on_screen, path_through, play, visit

_IDLE_SECONDS, _SECONDS_PER_REVOLUTION, _SECONDS_PER_FLIGHT = 30.0, 30.0, 2.5
_MIN_SECONDS_PER_VIEW, _SECONDS_PER_CHARACTER = 5.0, 0.06
_MAX_RELIEF_DEPTH = 0.3  # Of its shorter side. Such a model has no back that is worth showing.
_RELIEF_TURN = 35 / 360  # In revolutions, to either side.


class Kiosk:
    """Gives the autopilot the exhibition's script after a time without input, and takes it back.

    The next model is opened in the background while the present one is shown.
    """

    def __init__(self, session: Session, playlist: Playlist, autopilot: Autopilot) -> None:
        self._session, self._playlist, self._autopilot = session, playlist, autopilot
        self._options, self._look = session.options.window_options, session.state
        self._playing_since: float | None = None
        self._next: tuple[int, Job[OpenedModel]] | None = None
        self._failed: set[int] = set()

    @property
    def is_playing(self) -> bool:
        return self._playing_since is not None

    def advance(self, touched_at: float, is_held: bool) -> None:
        """Stop at a visitor's input, or start when it is long enough ago and nothing `is_held`."""
        now = time.perf_counter()
        if self._playing_since is None:
            if now - touched_at >= (self._options.idle or _IDLE_SECONDS) and not is_held:
                self._playing_since, self._script = now, self._exhibit()
                self._autopilot.run(self._script)
        elif touched_at > self._playing_since:
            self._playing_since = None
            self._autopilot.stop(self._script)

    def close(self) -> None:
        if self._next is not None:
            self._next[1].close()

    def _exhibit(self) -> Script:
        session = self._session
        session.rotation_locked = False
        while True:
            self._open_next()
            look, start = self._look, session.start
            session.change(light=look.light, colour=look.colour, section=start.pose.section)
            session.study.is_captioned, session.orbits_model = False, start.is_in_focus
            session.up = np.array(start.up, float)
            if self._autopilot.tour:
                yield from self._tour()
            elif len(session.study.views) > 1:
                yield from self._named_views()
            else:
                yield from self._turn()
            self._show_next()
            yield True  # The main loop now gives the session the new model.

    def _tour(self) -> Script:
        poses = [*self._autopilot.tour, self._autopilot.tour[0]]
        yield from fly(self._session, poses[0], _SECONDS_PER_FLIGHT)
        seconds = tour_seconds(len(poses), self._options.seconds)
        yield from play(self._session, path_through(self._session, poses), seconds)

    def _named_views(self) -> Script:
        """Fly to each view, and rest there for long enough to read its note."""
        views = self._session.study.views
        for view in views:
            flight, rest = _SECONDS_PER_FLIGHT, _MIN_SECONDS_PER_VIEW
            rest += _SECONDS_PER_CHARACTER * len(view.note)
            if self._options.seconds is not None:
                flight = min(flight, self._options.seconds / len(views) / 3)
                rest = self._options.seconds / len(views) - flight
            yield from visit(self._session, view, flight)
            yield from hold(rest)

    def _turn(self) -> Script:
        session = self._session
        yield from fly(session, session.start.pose, _SECONDS_PER_FLIGHT)
        seconds = self._options.seconds or _SECONDS_PER_REVOLUTION
        yield from play(session, on_screen(session, turning(session)), seconds)
        session.reset()

    def _open_next(self) -> None:
        """Start to open the next model that has not failed, unless that is under way."""
        playlist, count = self._playlist, len(self._playlist.sources)
        later = [(playlist.index + step) % count for step in range(1, count)]
        index = next((one for one in later if one not in self._failed), None)
        if self._next is not None and self._next[0] != index and self._next[1].is_done:
            self._next = None  # A visitor has chosen another model meanwhile.
        if self._next is None and index is not None:
            work = playlist.opener(index, self._session.display)
            self._next = index, Job("Opening the next model", work, playlist.foreground.wake)

    def _show_next(self) -> None:
        """Change to the next model if it is ready. One that cannot be opened is left out."""
        if self._next is not None and self._next[1].is_done:
            (index, job), self._next = self._next, None
            try:
                self._playlist.adopt(index, job.result())
            except TetraPuzzlesError as error:
                self._failed.add(index)
                self._session.notices.warn(f"{error} The kiosk leaves it out.")


def turning(session: Session) -> Motion:
    """Return one revolution about the model's up axis. A relief turns to each side instead."""
    pose, bulk = session.state.pose, session.model.bulk
    revolution = turntable(pose, session.up, bulk.mean(axis=0))
    width, height, depth = np.abs(pose[:3, :3]) @ np.ptp(bulk, axis=0)
    if depth < _MAX_RELIEF_DEPTH * min(width, height):
        return lambda fraction: revolution(_RELIEF_TURN * math.sin(math.tau * fraction))
    return revolution
