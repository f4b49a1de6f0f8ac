"""The thread that finds a 3D mouse, and integrates its deflection over time."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from viewer.state.options import MOUSE_AXES, SpaceMouseOptions

from . import hid, spacenavd
from .source import Button, Deflection, Source, UnusableError

_SECONDS_BETWEEN_SEARCHES = 1.0
_CROSSTALK = 0.15  # The fraction of the strongest axis that may leak into another one.
_MAX_DEFLECTION = 4.0  # The driver's own sensitivity setting can exceed 1.


class Motion(NamedTuple):
    """The 3D mouse's input, integrated over an interval."""

    travel: Array
    """(6,): the equivalent seconds at full deflection, along and about x, y and z."""
    zoom: float
    """The equivalent seconds of pulling that scales the model instead of moving it."""
    clicks: list[int]
    """The buttons that were pressed and released, and not used for scaling meanwhile."""


def connect() -> Source | None:
    """Connect to spacenavd or else to the HID devices, or return None if there is neither.

    The socket comes first, as it needs no permissions. Opening both would double the motion. Raises
    UnusableError, with the remedy, if a mouse cannot be used.
    """
    return spacenavd.connect() or hid.connect()


def response_curve(deflection: Deflection, mouse_options: SpaceMouseOptions) -> Array:
    """Return the (6,) speeds for a deflection, where 1 is full deflection at sensitivity 1.

    A speed is 0 in the dead zone, and then rises gently so that fine moves are easy. The dead zone
    widens with the strongest axis, to suppress crosstalk from it.
    """
    values = np.clip(deflection, -_MAX_DEFLECTION, _MAX_DEFLECTION)
    dead = max(mouse_options.dead_zone, _CROSSTALK * np.abs(values).max())
    live = np.maximum(np.abs(values) - dead, 0) / (1 - min(dead, 0.9))
    signs = np.sign(values) * [-1 if axis in mouse_options.invert else 1 for axis in MOUSE_AXES]
    return mouse_options.sensitivity * signs * live * (0.4 + 0.6 * np.minimum(live, 1))


class SpaceMouse:
    """Listens to a 3D mouse on a thread, and calls `wake` whenever there is new input or status.

    Motion is integrated as each event arrives, so it does not depend on the frame rate.
    """

    def __init__(
        self,
        mouse_options: SpaceMouseOptions,
        wake: Callable[[], None],
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self.mouse_options, self.status = mouse_options, "Looking for one."
        self._wake, self._clock = wake, clock
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._speeds, self._since = np.zeros(6), clock()
        self._travel, self._zoom = np.zeros(6), 0.0
        self._clicks: list[int] = []
        self._held: dict[int, bool] = {}
        """The buttons that are down, and whether each has been used for scaling."""
        self._thread = threading.Thread(target=self._listen, name="3D mouse", daemon=True)

    @property
    def is_deflected(self) -> bool:
        return bool(self._speeds.any())

    def start(self) -> None:
        """Start listening. Call it on the main thread."""
        hid.load_hidapi()
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def take(self) -> Motion:
        """Return the motion and the clicks since the last call, and reset them."""
        with self._lock:
            self._integrate()
            motion = Motion(self._travel, self._zoom, self._clicks)
            self._travel, self._zoom, self._clicks = np.zeros(6), 0.0, []
        return motion

    def handle(self, event: Deflection | Button) -> None:
        """Integrate the motion up to now, and then apply an event."""
        with self._lock:
            self._integrate()
            if isinstance(event, Deflection):
                self._speeds = response_curve(event, self.mouse_options)
            elif event.is_down:
                self._held[event.number] = False
            elif not self._held.pop(event.number, True):
                self._clicks.append(event.number)

    def _integrate(self) -> None:
        """Add the motion since the last call to the totals. The caller must hold the lock."""
        now = self._clock()
        step, self._since = self._speeds * (now - self._since), now
        if self._held and step[2]:
            self._held = dict.fromkeys(self._held, True)
        if bool(self._held) != (self.mouse_options.push == "scale"):
            self._zoom, step[2] = self._zoom + step[2], 0
        self._travel += step

    def _listen(self) -> None:
        """Search for a device, read it until it is unplugged, and repeat until closed."""
        while not self._stopping.is_set():
            if (source := self._search()) is not None:
                with closing(source), suppress(OSError):
                    self._read_events(source)
                self._held = {}
                self.handle(Deflection(0, 0, 0, 0, 0, 0))
                self._report("Unplugged.")
            self._stopping.wait(_SECONDS_BETWEEN_SEARCHES)

    def _search(self) -> Source | None:
        """Connect to a 3D mouse, or report why not and return None."""
        try:
            source = connect()
        except UnusableError as error:
            if str(error) != self.status:
                logging.getLogger("tetrapuzzles").warning(error)
            self._report(str(error))
            return None
        if source is None:
            self._report("None found.")
        return source

    def _read_events(self, source: Source) -> None:
        while not self._stopping.is_set():
            self._report(f"Connected: {source.name}.")
            events = source.read()
            for event in events:
                self.handle(event)
            if events:
                self._wake()

    def _report(self, status: str) -> None:
        if status != self.status:
            self.status = status
            self._wake()
