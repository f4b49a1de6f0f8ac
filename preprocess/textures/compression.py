"""Compressing the images of a leaf's atlas as JPEG or PNG, which any browser decodes too."""

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, JpegImagePlugin, PngImagePlugin  # noqa: F401 (They register the formats.)

from tetrapuzzles.common.arrays import Array

FULL_QUALITY, MIPMAP_QUALITY = 95, 90

_MAX_LOSSLESS_TEXELS = 32 * 32
"""Up to this size PNG is about as small as JPEG with its headers, and it keeps palettes exact."""
_MIN_TEXELS_FOR_A_FILE = 256 * 256
"""Pillow lets other threads run only while it encodes to a real file."""


def compress_colours(texels: Array, quality: int | list[list[int]], scratch: Path) -> bytes:
    """Compress the RGB of (height, width) uint32 texels, at a JPEG quality or with its tables."""
    image = Image.frombuffer("RGBX", texels.shape[::-1], texels, "raw", "RGBX", 0, 1)
    if texels.size <= _MAX_LOSSLESS_TEXELS:
        return _save(image.convert("RGB"), scratch, format="PNG")
    setting = {"quality" if isinstance(quality, int) else "qtables": quality}
    return _save(image, scratch, format="JPEG", subsampling="4:4:4", **setting)


def compress_alpha(texels: Array, scratch: Path) -> bytes:
    """Compress the alpha of (height, width) uint32 texels, without loss."""
    return _save(Image.fromarray((texels >> 24).astype(np.uint8)), scratch, format="PNG")


def _save(image: Image.Image, scratch: Path, **options: Any) -> bytes:
    is_large = image.width * image.height >= _MIN_TEXELS_FOR_A_FILE
    with tempfile.TemporaryFile(dir=scratch) if is_large else io.BytesIO() as file:
        image.save(file, **options)
        file.seek(0)
        return file.read()
