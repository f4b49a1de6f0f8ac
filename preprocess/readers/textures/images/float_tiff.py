"""The decoder of floating-point TIFF images, through a mapped file.

TIFF does not say what such values mean. Those from 0 to 1 are taken for linear light. Larger
colours are taken for sRGB, out of 255 or 65,535. Any other single band is a measurement, such as a
temperature, and is stretched from black to white.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from PIL import Image, TiffImagePlugin

from preprocess.readers.base.reading import ReadContext
from preprocess.runtime.disk import map_temporary_file
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.extras import require

from .info import ImageInfo, check_size
from .ordinary import ImageFile
from .tone_mapping import WORKING_BYTES, data_range, quantised_strips, sample_of

_FLOATING_POINT = 3
_BUFFER_BYTES = 8 << 20


def is_float_tiff(path: str, start: bytes) -> bool:
    """Return whether a file, whose first 16 bytes are `start`, is a floating-point TIFF image."""
    if start[:4] not in TiffImagePlugin.PREFIXES:
        return False
    tags = TiffImagePlugin.ImageFileDirectory_v2(start if start[2:3] == b"+" else start[:8])
    with ImageFile(path) as file, warnings.catch_warnings(action="ignore"):
        file.seek(tags.next)
        tags.load(file)
        return _FLOATING_POINT in tags.get(TiffImagePlugin.SAMPLEFORMAT, ())


def describe(path: str) -> ImageInfo:
    with _open(path) as file:
        page = file.pages.first
        check_size(page.imagewidth, page.imagelength)
        segment = 0 if page.is_contiguous else math.prod(page.chunks) * page.dtype.itemsize
        size = page.imagewidth, page.imagelength
        return ImageInfo(size, _has_alpha(page), [], 3 * segment + WORKING_BYTES)


def strips(
    context: ReadContext, path: str, factor: int, is_colour: bool
) -> Iterator[tuple[Image.Image, int]]:
    with _open(path) as file:
        page = file.pages.first
        pixels = np.frombuffer(map_temporary_file(context.folder, page.nbytes), page.dtype)
        page.asarray(out=pixels.reshape(page.shape), maxworkers=1, buffersize=_BUFFER_BYTES)
        planes = pixels.reshape(page.shaped)[:, 0]
        bands = [plane[:, :, k] for plane in planes for k in range(plane.shape[2])]
        alpha = [bands.pop()] if _has_alpha(page) else []
    colours = bands[:3] if len(bands) >= 3 else bands[:1]
    if len(colours) < len(bands):
        context.warn(f"its texture {path} has {len(bands)} bands. Only {len(colours)} are shown.")
    black, white = _colour_range(context, path, colours) if is_colour else data_range(colours)
    is_linear = is_colour and (black, white) == (0, 1)
    return quantised_strips(colours + alpha, factor, black, white, is_linear=is_linear)


def _open(path: str) -> Any:
    purpose = f"The floating-point TIFF image {path}"
    require("imagecodecs", extra="hdr", purpose=purpose)
    return require("tifffile", extra="hdr", purpose=purpose).TiffFile(path)


def _has_alpha(page: Any) -> bool:
    return bool(page.extrasamples and page.extrasamples[-1]) and page.samplesperpixel in (2, 4)


def _colour_range(context: ReadContext, path: str, bands: Sequence[Array]) -> tuple[float, float]:
    """Return the values to show as black and as white."""
    values = sample_of(bands)
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99]) if len(values) else (0, 0, 0)
    if 0 <= middle < 2:
        return 0, 1
    if len(bands) > 1 or low == high:
        return 0, 255 if high < 512 else 65535
    context.warn(
        f"its texture {path} holds values outside 0 to 1, so {low:.4g} is shown as black and "
        f"{high:.4g} as white."
    )
    return low, high
