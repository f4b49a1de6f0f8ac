"""A wall's test patterns: dots that blink their numbers in binary, and uniform greys.

Stripes would not do, because a side mirror lays part of a projector's image over the rest of it.
The dots lie on a slanted lattice, so that few mirrored dots fall on direct ones.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from display.io.pictures import save_picture
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.files import atomic_output
from tetrapuzzles.common.progress import Progress

from .settings import WallSettings

VERSION = 1
"""The version of the patterns and `camera.toml`. Old photographs need the dots to stay in place."""

GREYS = 0, 32, 64, 96, 128, 160, 192, 224, 255

_MAX_DOTS = 511
_PITCH = 7  # The least spacing of the dots, in dot widths.
_MIN_SIZE = 128
_GOLDEN = 4181, 6765  # Steps of this fraction of the height spread the dots most evenly.

_CAMERA = """\
# How the photographs were taken. Copy this file into their folder, and fill it in.
version = {version}

# "linear" if their values are proportional to light, as developed raw files are; or "srgb".
encoding = "srgb"

# The camera's lens as OpenCV describes it, unless the photographs are free of distortion.
# matrix = [[4000, 0, 2999.5], [0, 4000, 1999.5], [0, 0, 1]]
# distortion = [0, 0, 0, 0, 0]

# One table for each place of the diffusing sheet. `marks` are four or more points on it, each as
# [x, y, column, row]: millimetres from the screen's centre, then its place in the photographs.
[[sheet]]
folder = "."
z = 0
marks = [
    [-{x:g}, {y:g}, 0, 0],
    [{x:g}, {y:g}, 0, 0],
    [{x:g}, -{y:g}, 0, 0],
    [-{x:g}, -{y:g}, 0, 0],
]
"""


class Dots(NamedTuple):
    """The layout of the square dots in a projector's image."""

    corners: Array
    """(n, 2) int: each square's first column and row."""
    side: int

    @classmethod
    def for_size(cls, size: tuple[int, int]) -> "Dots":
        """Lay out the dots for an image of `size` pixels, on a golden-ratio lattice."""
        if min(size) < _MIN_SIZE:
            raise UsageError(
                f"Images of {size[0]} x {size[1]} have no room for the patterns. "
                "Calibrate them from a file of points."
            )
        side = max(min(size) // 128, 3)
        count = min(size[0] * size[1] // (_PITCH * side) ** 2, _MAX_DOTS)
        steps = np.arange(count)
        columns = steps * (size[0] - side) // (count - 1)
        rows = steps * _GOLDEN[0] % _GOLDEN[1] * (size[1] - side + 1) // _GOLDEN[1]
        return cls(np.column_stack([columns, rows]), side)

    @property
    def centres(self) -> Array:
        return self.corners + self.side / 2

    @property
    def bits(self) -> int:
        """The number of binary patterns. Dot i is lit in `dots_B` if bit B of i + 1 is set."""
        return len(self.corners).bit_length()


def write_patterns(wall: WallSettings, folder: Path, progress: Progress) -> None:
    """Write one set of patterns for all the projectors, and a `camera.toml` to fill in."""
    dots = Dots.for_size(wall.size)
    for done, (name, levels) in enumerate(_patterns(dots, wall.size)):
        progress("Writing patterns", done / (1 + dots.bits + len(GREYS)))
        save_picture(np.repeat(levels[..., None], 4, axis=2), folder / f"{name}.png")
    if not (camera := folder / "camera.toml").exists():  # It may have been filled in.
        text = _CAMERA.format(version=VERSION, x=wall.screen[0] / 2, y=wall.screen[1] / 2)
        with atomic_output(camera) as file:
            file.write(text.encode())


def _patterns(dots: Dots, size: tuple[int, int]) -> Iterator[tuple[str, Array]]:
    """Yield each pattern's name and its (height, width) uint8 image."""
    numbers = np.zeros(size[::-1], int)
    for number, (column, row) in enumerate(dots.corners, 1):
        numbers[row : row + dots.side, column : column + dots.side] = number
    yield "dots", np.uint8(255) * (numbers > 0)
    for bit in range(dots.bits):
        yield f"dots_{bit}", np.uint8(255) * (numbers >> bit & 1 > 0)
    for grey in GREYS:
        yield f"grey_{grey:03}", np.full(numbers.shape, grey, np.uint8)
