"""The events and the interface that the spacenavd and HID sources have in common."""

from typing import NamedTuple, Protocol

FULL_DEFLECTION = 350
"""The raw value that a device reports for a fully deflected axis."""


class Deflection(NamedTuple):
    """The cap's deflection along and about the axes of display space, each from -1 to 1.

    It stays in force until the next one arrives.
    """

    x: float
    y: float
    z: float
    rx: float
    ry: float
    rz: float


class Button(NamedTuple):
    number: int
    is_down: bool


class Source(Protocol):
    """A connection to a 3D mouse."""

    name: str

    def read(self) -> list[Deflection | Button]:
        """Return the new events, waiting briefly if there are none. Raise OSError if unplugged."""

    def close(self) -> None: ...


class UnusableError(Exception):
    """A 3D mouse is present but cannot be used. The message gives the remedy."""
