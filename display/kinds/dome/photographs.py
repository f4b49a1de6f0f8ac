"""Finding and reading the photographs of a dome's calibration."""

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
_MAX_PIXELS = 3e6  # Larger photographs are averaged down, which lessens their noise too.


def find_photographs(folder: Path) -> list[Path]:
    """Return the folder's pictures in natural order, in which 2 comes before 10."""

    def order(path: Path) -> list[str]:
        return [part.zfill(20) for part in re.split(r"(\d+)", path.stem.lower())]

    pictures = (path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
    return sorted((path for path in pictures if not path.name.startswith(".")), key=order)


def read_photograph(path: Path, size: tuple[int, int] | None = None) -> Image.Image:
    """Read a photograph as floating-point grey levels up to 255, and check its `size` if given.

    EXIF orientation is ignored, so that all photographs are in the sensor's coordinates.
    """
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
    """Return the factor by which `read_series` downsamples each side of a photograph of `size`."""
    return math.ceil(math.sqrt(size[0] * size[1] / _MAX_PIXELS))


def read_series(
    paths: Sequence[Path], size: tuple[int, int], progress: Progress
) -> Iterator[Array]:
    """Yield each photograph, downsampled, as (height, width) float32."""
    for number, path in enumerate(paths):
        progress("Reading photographs", number / len(paths))
        yield np.asarray(read_photograph(path, size).reduce(reduction(size)))
