"""The thread that finds a 3D mouse, and adds up its deflection over real time."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from viewer.state.options import MOUSE_AXES, Feel

from . import hid, spacenavd
from .source import Button, Deflection, Source, UnusableError

_SECONDS_BETWEEN_SEARCHES = 1.0
_LEAKAGE = 0.15  # The share of the strongest axis that may show on another by accident.
_MOST_DEFLECTION = 4.0  # The driver's own sensitivity can take it past 1.


class Motion(NamedTuple):
    travel: Array
    """(6,): seconds at full deflection, along and about x, y and z."""
    growth: float
    """The same for the pulling that scales the model."""
    clicks: list[int]
    """The buttons that were pressed and let go."""


def shape(deflection: Deflection, feel: Feel) -> Array:
    """(6,) speeds: none in the dead zone, then rising gently so that fine moves are easy."""
    values = np.clip(deflection, -_MOST_DEFLECTION, _MOST_DEFLECTION)
    dead = max(feel.dead_zone, _LEAKAGE * np.abs(values).max())
    live = np.maximum(np.abs(values) - dead, 0) / (1 - min(dead, 0.9))
    signs = np.sign(values) * [-1 if axis in feel.invert else 1 for axis in MOUSE_AXES]
    return feel.sensitivity * signs * live * (0.4 + 0.6 * np.minimum(live, 1))


class SpaceMouse:
    """Motion is summed when each event arrives, so slow frames neither lose any nor add any."""

    def __init__(
        self, feel: Feel, wake: Callable[[], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.feel, self.status = feel, "Looking for one."
        self._wake, self._clock = wake, clock
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._speeds, self._since = np.zeros(6), clock()
        self._travel, self._growth = np.zeros(6), 0.0
        self._clicks: list[int] = []
        self._held: dict[int, bool] = {}
        """The buttons that are down, and whether each has served for scaling."""
        self._thread = threading.Thread(target=self._listen, name="3D mouse", daemon=True)

    @property
    def is_deflected(self) -> bool:
        return bool(self._speeds.any())

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def take(self) -> Motion:
        """What has happened since the last call."""
        with self._lock:
            self._integrate()
            motion = Motion(self._travel, self._growth, self._clicks)
            self._travel, self._growth, self._clicks = np.zeros(6), 0.0, []
        return motion

    def note(self, event: Deflection | Button) -> None:
        with self._lock:
            self._integrate()
            if isinstance(event, Deflection):
                self._speeds = shape(event, self.feel)
            elif event.is_down:
                self._held[event.number] = False
            elif not self._held.pop(event.number, True):
                self._clicks.append(event.number)

    def _integrate(self) -> None:
        now = self._clock()
        step, self._since = self._speeds * (now - self._since), now
        if self._held and step[2]:
            self._held = dict.fromkeys(self._held, True)
        if bool(self._held) != (self.feel.push == "scale"):
            self._growth, step[2] = self._growth + step[2], 0
        self._travel += step

    def _listen(self) -> None:
        while not self._stopping.is_set():
            if (source := self._search()) is not None:
                with closing(source), suppress(OSError):
                    self._follow(source)
                self._held = {}
                self.note(Deflection(0, 0, 0, 0, 0, 0))
                self._report("Unplugged.")
            self._stopping.wait(_SECONDS_BETWEEN_SEARCHES)

    def _search(self) -> Source | None:
        """The socket first: it needs no permissions, and opening both would double the motion."""
        try:
            source = spacenavd.connect() or hid.connect()
        except UnusableError as error:
            if str(error) != self.status:
                logging.getLogger("tetrapuzzles").warning(error)
            self._report(str(error))
            return None
        if source is None:
            remedy = "" if hid.is_available() else " One needs spacenavd, or the hidapi library."
            self._report(f"None found.{remedy}")
        return source

    def _follow(self, source: Source) -> None:
        self._report(f"Connected: {source.name}.")
        while not self._stopping.is_set():
            events = source.read()
            for event in events:
                self.note(event)
            if events:
                self._wake()

    def _report(self, status: str) -> None:
        if status != self.status:
            self.status = status
            self._wake()
