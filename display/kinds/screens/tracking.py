"""Following the viewer's head, from OpenTrack's "UDP over network" output.

A packet is six little-endian doubles: x, y and z in centimetres from where the head was centred,
then yaw, pitch and roll in degrees. Only the position is used.
"""

import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, TypeVar

import msgspec
import numpy as np

from display.core.display import Position, Settings
from tetrapuzzles.common.arrays import Vector
from tetrapuzzles.common.errors import TetraPuzzlesError

View = TypeVar("View")

_PACKET = struct.Struct("<6d")
_MAX_DATAGRAM_BYTES = 65535
_MAX_PACKETS = 4096  # For one frame, so that a flood cannot stall it.
_MAX_COORDINATE, _MIN_Z = 1e6, 1.0  # Millimetres.


class HeadTracker(Settings, frozen=True, kw_only=True):
    """A profile's `tracker` table: where OpenTrack's packets arrive, and how to scale them."""

    port: Annotated[int, msgspec.Meta(ge=1, le=65535)] = 4242
    address: Annotated[str, msgspec.Meta(min_length=1)] = "127.0.0.1"
    """The IPv4 address of this computer at which to listen."""
    scale: tuple[Position, Position, Position] = (-10.0, 10.0, 10.0)
    """Millimetres of display space for each of OpenTrack's units, whose x points left."""


@contextmanager
def track_head(
    tracker: HeadTracker, rest: Vector, view_from: Callable[[Vector], View]
) -> Iterator[Callable[[], View]]:
    """Listen for head positions, and yield a function that returns the current view.

    That function never blocks. It returns `view_from(eye)` for the latest eye position, which is
    `rest` until a packet arrives, and the same object for as long as the eye stays still.
    """
    eye, view = rest, view_from(rest)

    def latest_view() -> View:
        nonlocal eye, view
        if (latest := _latest_eye(listener, tracker, rest)) not in (None, eye):
            eye, view = latest, view_from(latest)
        return view

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        try:
            listener.bind((tracker.address, tracker.port))
        except (OSError, TypeError) as error:
            raise TetraPuzzlesError(
                f"Cannot listen for OpenTrack at {tracker.address}, port {tracker.port}: {error}. "
                "Close the program that has the port, or change the profile's [tracker]."
            ) from None
        listener.setblocking(False)
        yield latest_view


def _latest_eye(listener: socket.socket, tracker: HeadTracker, rest: Vector) -> Vector | None:
    """Drain the socket, and return the eye position in its last valid packet, if any."""
    eye = None
    with suppress(BlockingIOError):
        for _ in range(_MAX_PACKETS):
            eye = _eye_in(listener.recv(_MAX_DATAGRAM_BYTES), tracker, rest) or eye
    return eye


def _eye_in(packet: bytes, tracker: HeadTracker, rest: Vector) -> Vector | None:
    """Return a packet's eye position in display space, or None if it holds no valid pose."""
    if len(packet) != _PACKET.size:
        return None
    moves = _PACKET.unpack(packet)
    x, y, z = (rest[k] + tracker.scale[k] * moves[k] for k in range(3))
    return (x, y, max(z, _MIN_Z)) if (np.abs([x, y, z]) < _MAX_COORDINATE).all() else None
