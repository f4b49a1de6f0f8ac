"""Finding and reading the photographs of a calibration."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import open_input
from tetrapuzzles.common.progress import Progress

_SUFFIXES = ".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp"
_MOST_PIXELS = 3e6  # Larger photographs are averaged down, which lessens their noise too.


def find_photographs(folder: Path) -> list[Path]:
    """In the order of their names, and of the numbers in those."""

    def order(path: Path) -> list[str]:
        return [part.zfill(20) for part in re.split(r"(\d+)", path.stem.lower())]

    pictures = (path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
    return sorted((path for path in pictures if not path.name.startswith(".")), key=order)


def read_photograph(path: Path, size: tuple[int, int] | None = None) -> Image.Image:
    """In floating-point greys up to 255, as the sensor lay: a note of orientation is ignored."""
    try:
        with open_input(path) as file, Image.open(file) as image:
            deep, grey = image.mode.startswith("I"), image.convert("F")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise TetraPuzzlesError(
            f"{path} cannot be read as a picture ({error}). Save it again as PNG, JPEG or TIFF."
        ) from None
    if size not in (None, grey.size):
        raise TetraPuzzlesError(
            f"{path} is {grey.width} x {grey.height} pixels, unlike the first photograph. "
            "Take all with the same camera settings, and do not crop or turn them."
        )
    return grey.point(lambda level: level / 257) if deep else grey


def reduction(size: tuple[int, int]) -> int:
    """How many pixels, each way, `read_series` averages into one."""
    return math.ceil(math.sqrt(size[0] * size[1] / _MOST_PIXELS))


def read_series(
    paths: Sequence[Path], size: tuple[int, int], progress: Progress
) -> Iterator[Array]:
    for number, path in enumerate(paths):
        progress("Reading photographs", number / len(paths))
        yield np.asarray(read_photograph(path, size).reduce(reduction(size)))
