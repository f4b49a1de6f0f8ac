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
_LARGEST_DATAGRAM = 65535
_MOST_PACKETS = 4096  # For one frame, so that a flood cannot stall it.
_FARTHEST, _NEAREST_Z = 1e6, 1.0  # Millimetres.


class Tracker(Settings, frozen=True, kw_only=True):
    port: Annotated[int, msgspec.Meta(ge=1, le=65535)] = 4242
    address: Annotated[str, msgspec.Meta(min_length=1)] = "127.0.0.1"
    """The IPv4 address of this computer at which to listen."""
    scale: tuple[Position, Position, Position] = (-10.0, 10.0, 10.0)
    """Millimetres of display space for each of OpenTrack's units, whose x points left."""


@contextmanager
def following(
    tracker: Tracker, rest: Vector, view_from: Callable[[Vector], View]
) -> Iterator[Callable[[], View]]:
    """A function that gives the view from the latest eye, at first `rest`. It never waits."""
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


def _latest_eye(listener: socket.socket, tracker: Tracker, rest: Vector) -> Vector | None:
    eye = None
    with suppress(BlockingIOError):
        for _ in range(_MOST_PACKETS):
            eye = _eye_in(listener.recv(_LARGEST_DATAGRAM), tracker, rest) or eye
    return eye


def _eye_in(packet: bytes, tracker: Tracker, rest: Vector) -> Vector | None:
    """None, if this is no pose."""
    if len(packet) != _PACKET.size:
        return None
    moves = _PACKET.unpack(packet)
    x, y, z = (rest[k] + tracker.scale[k] * moves[k] for k in range(3))
    return (x, y, max(z, _NEAREST_Z)) if (np.abs([x, y, z]) < _FARTHEST).all() else None
