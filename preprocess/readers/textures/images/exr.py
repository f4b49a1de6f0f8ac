"""The decoder of OpenEXR images. Their values are linear light, and 1 is white."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.extras import require

from .info import ImageInfo, check_size
from .tone_mapping import WORKING_BYTES, data_range, quantised_strips

MAGIC = b"v/1\x01"

_HALF = (1).to_bytes(4, "little")


def describe(path: str) -> ImageInfo:
    file = _open(path, header_only=True)
    headers = [part.header for part in file.parts]
    size, names = _size(headers[0]["displayWindow"]), _band_names(headers[0])
    with Path(path).open("rb") as raw:
        start = raw.read(1 << 16)
    needed = sum(
        _bytes_per_value(start, channel.name) * math.prod(_size(header["dataWindow"]))
        for header in headers
        for channel in header["channels"]
    )
    if _is_cropped(headers[0]):
        needed += 4 * len(names) * size[0] * size[1]
    return ImageInfo(size, len(names) % 2 == 0, [], needed + WORKING_BYTES)


def strips(
    context: ReadContext, path: str, factor: int, is_colour: bool
) -> Iterator[tuple[Image.Image, int]]:
    parts = _open(path, header_only=False).parts
    if not parts:
        raise ValueError("its pixels are damaged or cut short")
    header, channels = parts[0].header, parts[0].channels
    bands = [_uncropped(channels[name].pixels, header) for name in _band_names(header)]
    black, white = (0, 1) if is_colour else data_range(bands)
    return quantised_strips(bands, factor, black, white, is_linear=is_colour)


def _open(path: str, *, header_only: bool) -> Any:
    openexr = require("OpenEXR", extra="hdr", purpose=f"The EXR image {path}")
    return openexr.File(path, separate_channels=True, header_only=header_only)


def _bytes_per_value(start: bytes, channel: str) -> int:
    """Find a channel's type in the file's header. The library tells it only after decoding."""
    return 2 if channel.encode() + b"\0" + _HALF in start else 4


def _size(window: tuple[Array, Array]) -> tuple[int, int]:
    width, height = (window[1].astype(np.int64) - window[0] + 1).tolist()
    check_size(width, height)
    return width, height


def _band_names(header: dict[str, Any]) -> list[str]:
    """Return the channels to show: the first layer's R, G and B, or else one grey, and any A."""
    names = [channel.name for channel in header["channels"]]
    for layer in sorted({name[: name.rfind(".") + 1] for name in names}):
        for letters in "RGBA", "RGB", "XYZ":
            if set(wanted := [layer + letter for letter in letters]) <= set(names):
                return wanted
    if "RY" in names:
        raise ValueError("it holds luminance and chroma, and not red, green and blue")
    return ["Y", "A"] if {"Y", "A"} <= set(names) else ["Y" if "Y" in names else names[0]]


def _is_cropped(header: dict[str, Any]) -> bool:
    return not np.array_equal(header["dataWindow"], header["displayWindow"])


def _uncropped(pixels: Array, header: dict[str, Any]) -> Array:
    """Place a channel's stored pixels in the whole image, which is black around them."""
    if not _is_cropped(header):
        return pixels
    whole = np.zeros(_size(header["displayWindow"])[::-1], pixels.dtype)
    left, top = (header["dataWindow"][0].astype(np.int64) - header["displayWindow"][0]).tolist()
    target, pixels = whole[max(top, 0) :, max(left, 0) :], pixels[max(-top, 0) :, max(-left, 0) :]
    rows, columns = np.minimum(target.shape, pixels.shape)
    target[:rows, :columns] = pixels[:rows, :columns]
    return whole
