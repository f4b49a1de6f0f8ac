"""A PNG writer several times as fast as Pillow's, which would take longer than the rendering.

Bands of rows are filtered and deflated independently, so that one large picture uses all cores.
Their streams are concatenated, and their Adler-32 checksums combined.
"""

import struct
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np
from isal import isal_zlib

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x01", b"\x03\x00"
_FILTER_UP = 2
_BAND_PIXELS = 1 << 18
_ADLER_MODULUS = 65521


def write_png(image: Array, file: BinaryIO, map: Callable[..., Any] = map) -> None:
    """Write the RGB of a (height, width, 4) uint8 image. `map` may run bands in parallel."""
    height, width, _ = image.shape
    pixels, rows = np.ascontiguousarray(image).reshape(height, -1), max(_BAND_PIXELS // width, 1)

    def deflate(top: int) -> tuple[bytes, int, int]:
        filtered = _filter(pixels, top, min(top + rows, height))
        compressor = isal_zlib.compressobj(1, wbits=-15)
        data = compressor.compress(filtered) + compressor.flush(isal_zlib.Z_FULL_FLUSH)
        return data, isal_zlib.adler32(filtered), filtered.size

    parts, low, high = [_ZLIB_HEADER], 1, 0
    for data, adler, size in map(deflate, range(0, height, rows)):
        parts.append(data)
        low, high = low + (adler & 0xFFFF) - 1, high + (adler >> 16) + size * (low - 1)
    parts.append(_LAST_BLOCK + struct.pack(">HH", high % _ADLER_MODULUS, low % _ADLER_MODULUS))

    file.write(_SIGNATURE)
    _write_chunk(file, b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
    _write_chunk(file, b"IDAT", b"".join(parts))
    _write_chunk(file, b"IEND", b"")


def _write_chunk(file: BinaryIO, kind: bytes, data: bytes) -> None:
    file.write(struct.pack(">I", len(data)) + kind)
    file.write(data)
    file.write(struct.pack(">I", isal_zlib.crc32(data, isal_zlib.crc32(kind))))


@kernel
def _filter(pixels: Array, top: int, bottom: int) -> Array:
    """Apply PNG's Up filter to the rows from `top` up to `bottom`, dropping alpha."""
    width = pixels.shape[1] // 4
    filtered, zeros = (
        np.empty((bottom - top, 1 + 3 * width), np.uint8),
        np.zeros(4 * width, np.uint8),
    )
    for y in range(top, bottom):
        here, above, result = pixels[y], pixels[y - 1] if y else zeros, filtered[y - top, 1:]
        filtered[y - top, 0] = _FILTER_UP
        for x in range(width):
            for k in range(3):
                result[3 * x + k] = here[4 * x + k] - above[4 * x + k]
    return filtered.reshape(-1)
