"""Looking at an image's levels, to decide how a material should use it."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.arrays import Array

_BYTES_PER_PIXEL = 16
_FORMATS = "JPEG", "PNG", "TIFF", "WEBP", "BMP", "TGA"


class Levels(NamedTuple):
    """The histograms of an image's grey and alpha, with 256 bins each, and its mean colour."""

    grey: Array
    alpha: Array | None
    mean: Array
    """The average red, green and blue, from 0 to 255."""


def is_jpeg(path: str) -> bool:
    with suppress(OSError), Path(path).open("rb") as file:
        return file.read(2) == b"\xff\xd8"
    return False  # A set of UDIM tiles has no file of this name.


def measure_levels(context: ReadContext, path: str) -> Levels | None:
    """Return an image's histograms, or None if Pillow cannot decode it within the budget."""
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(path, formats=_FORMATS) as image,
        ):
            image.draft(None, (256, 256))
            if image.width * image.height * _BYTES_PER_PIXEL > context.options.memory:
                return None
            pixels = image.convert("RGBA")
            bands = np.reshape(pixels.histogram(), (4, 256))
            grey = np.array(pixels.convert("L").histogram())
            mean = bands[:3] @ np.arange(256) / grey.sum()
            return Levels(grey, bands[3] if image.has_transparency_data else None, mean)
    except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError):
        return None  # The image is reported when it is decoded for use.
