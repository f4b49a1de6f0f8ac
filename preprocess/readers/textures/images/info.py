"""What the decoders of all image formats share: a header's facts, limits, and 8-bit texels."""

from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from preprocess.readers.textures.store import TILE
from tetrapuzzles.common.arrays import Array

_MAX_PIXELS = 1 << 30
_STRIP_PIXELS = 1 << 20


class ImageInfo(NamedTuple):
    """What an image's header tells."""

    size: tuple[int, int]
    has_alpha: bool
    jpeg_tables: list[list[int]]
    """The luma and the chroma quantisation table of a JPEG file; empty for other formats."""
    decoding_bytes: int
    """The private memory that decoding takes."""


def check_size(width: int, height: int) -> None:
    """Raise ValueError if an image is empty or too large to be read."""
    if min(width, height) < 1:
        raise ValueError("it has no pixels")
    if width * height > _MAX_PIXELS:
        raise ValueError("it is larger than 32,768 x 32,768")


def strip_rows(width: int, factor: int) -> int:
    """Return how many rows to convert at a time: a multiple of `TILE` once divided by `factor`."""
    return max(_STRIP_PIXELS // width // factor // TILE, 1) * TILE * factor


def as_texels(image: Any, factor: int, grey_as_alpha: bool) -> Array:
    """Convert a Pillow image to (height, width) uint32 RGBA, scaling 16-bit grey to 8 bits."""
    if image.mode.startswith("I"):
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    if grey_as_alpha:
        image = Image.merge("RGBA", [image.convert("L")] * 4)
    mode = "RGBA" if image.has_transparency_data else "RGB"
    image = image if image.mode == mode else image.convert(mode)
    if factor > 1:  # A band at a time, since Pillow would blacken transparent colours.
        image = Image.merge(mode, [band.reduce(factor) for band in image.split()])
    texels = np.frombuffer(image.tobytes("raw", mode if mode == "RGBA" else "RGBX"), "<u4")
    return texels.reshape(image.height, image.width)
