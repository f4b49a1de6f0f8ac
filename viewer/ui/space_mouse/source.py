"""What the ways of reaching a 3D mouse have in common."""

from typing import NamedTuple, Protocol

FULL_DEFLECTION = 350
"""In the device's counts."""


class Deflection(NamedTuple):
    """From -1 to 1, along and about the axes of display space. It holds until the next."""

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
    name: str

    def read(self) -> list[Deflection | Button]:
        """What happened, after a short wait if nothing has. Raises OSError once it is gone."""

    def close(self) -> None: ...


class UnusableError(Exception):
    """A 3D mouse cannot be used, and the message has the remedy."""
