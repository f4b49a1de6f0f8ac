"""The decoder of the image formats that Pillow reads. Large ones go through a mapped file."""

import io
import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, features

from preprocess.readers.base.reading import ReadContext
from preprocess.runtime.disk import map_temporary_file

from .info import ImageInfo, check_size, strip_rows

IN_MEMORY_PIXELS = 2048 * 2048
"""Larger images are decoded into a mapped file, and may be downsampled."""

_FORMATS = ["JPEG", "PNG", "TIFF", "WEBP", "BMP", "TGA", "PPM", "GIF", "DDS"]
_FORMATS += ["AVIF"] if "avif" in features.modules else []  # From Pillow 11.2.
_RELEASE_SECONDS = 0.02
_MAPPED_MODES = {"RGB": "RGBX", "RGBA": "RGBA", "CMYK": "CMYK", "L": "L", "P": "P"}

_open_lock = threading.Lock()


def describe(path: str) -> ImageInfo:
    with _open(path) as image:
        needed = int(image.width * image.height * _private_bytes_per_pixel(image)) + (16 << 20)
        return ImageInfo(image.size, image.has_transparency_data, _jpeg_tables(image), needed)


def strips(
    context: ReadContext, path: str, factor: int, is_colour: bool
) -> Iterator[tuple[Image.Image, int]]:
    with _open(path) as image:
        full_width = image.width
        image.draft(None, (max(image.width // factor, 1), max(image.height // factor, 1)))
        # The JPEG decoder downsamples by itself, so only the remaining factor is applied here.
        factor = max(factor // round(full_width / image.width), 1)
        with _backed_by_file(image, context.folder):
            image.load()
            rows = strip_rows(image.width, factor)
            for top in range(0, image.height, rows):
                yield image.crop((0, top, image.width, min(top + rows, image.height))), factor


class ImageFile(io.BufferedReader):
    """A file whose reads are limited to its size.

    Pillow asks for whatever length a damaged file declares, and Python would allocate that much
    before reading.
    """

    def __init__(self, path: str) -> None:
        self._size = Path(path).stat().st_size
        super().__init__(io.FileIO(path))

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size and min(size, self._size))


@contextmanager
def _open(path: str) -> Iterator[Any]:
    """Open an image without decoding it.

    Pillow rejects a 16k image as a decompression bomb, so `check_size` replaces its limit.
    """
    with ImageFile(path) as file:
        with _open_lock:
            limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
            try:
                image = Image.open(file, formats=_FORMATS)
            finally:
                Image.MAX_IMAGE_PIXELS = limit
        check_size(*image.size)
        yield image


def _jpeg_tables(image: Any) -> list[list[int]]:
    if image.format not in ("JPEG", "MPO") or image.mode not in ("RGB", "L"):
        return []
    tables = [image.quantization.get(table, ()) for *_, table in image.layer]
    if any(len(table) != 64 for table in tables):
        return []
    return [np.clip(table, 1, 255).tolist() for table in (tables[0], tables[-1])]


def _private_bytes_per_pixel(image: Any) -> float:
    """Estimate the memory that decoding takes per pixel, not counting file-backed pixels."""
    pixels = 0 if image.mode in _MAPPED_MODES and not _is_reoriented_on_load(image) else 4
    if image.format in ("JPEG", "MPO"):
        areas = [across * down for _, across, down, _ in image.layer]
        return 2 * sum(areas) / max(*areas, 1) if image.info.get("progressive") else 0
    if image.format == "TIFF":
        strip_rows = image.tag_v2.get(323) or image.tag_v2.get(278) or image.height
        is_raw = image.info.get("compression") == "raw"
        return pixels + (0 if is_raw else 8 * min(strip_rows / image.height, 1))
    return pixels if image.format in ("PNG", "TGA", "PPM", "BMP") else 16


@contextmanager
def _backed_by_file(image: Any, folder: Path) -> Iterator[None]:
    """Make a large image decode into a memory-mapped file, whose pages are released as it fills."""
    mode = _MAPPED_MODES.get(image.mode)
    if not mode or image.width * image.height <= IN_MEMORY_PIXELS or _is_reoriented_on_load(image):
        yield
        return
    pages: Any = map_temporary_file(folder, image.width * image.height * len(mode))
    image.im = Image.frombuffer(mode, image.size, pages, "raw", mode, 0, 1).im
    finished = threading.Event()

    def release_pages() -> None:
        while hasattr(mmap, "MADV_DONTNEED") and not finished.wait(_RELEASE_SECONDS):
            pages.madvise(mmap.MADV_DONTNEED)

    # A decoder runs to its end in one call, so another thread must release the pages.
    releaser = threading.Thread(target=release_pages)
    releaser.start()
    try:
        yield
    finally:
        finished.set()
        releaser.join()


def _is_reoriented_on_load(image: Any) -> bool:
    """Return whether Pillow will rotate or flip this image for its TIFF orientation tag."""
    return bool(image.format == "TIFF" and image.tag_v2.get(274, 1) != 1)
