"""Decoding texture images, one at a time and in bounded memory, into one file of raw texels."""

import io
import math
import mmap
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import Image

from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.common.sizes import format_size

_FORMATS = "JPEG", "PNG", "TIFF", "WEBP", "BMP", "TGA", "PPM", "GIF", "DDS"
_MAX_PIXELS = 1 << 30
# Larger images are decoded into a mapped file, and may be downsampled.
_IN_MEMORY_PIXELS = 2048 * 2048
_STRIP_PIXELS = 1 << 20
_RELEASE_SECONDS = 0.02
_MAPPED_MODES = {"RGB": "RGBX", "RGBA": "RGBA", "CMYK": "CMYK", "L": "L", "P": "P"}
_DECODING_ERRORS = (
    OSError,
    ValueError,
    SyntaxError,
    EOFError,
    NotImplementedError,
    Image.DecompressionBombError,
)

_open_lock = threading.Lock()


class TexelLayout(NamedTuple):
    """Where each decoded image lies in the texel file."""

    starts: Array
    """(n,) int64: each image's byte offset. Texels are 8-bit RGB, with the top row first."""
    sizes: Array
    """(n, 2) int64: width and height; 0 for an image that is unused or cannot be read."""


def image_size(context: ReadContext, path: str) -> tuple[int, int] | None:
    """Return an image's width and height, or warn and return None if it cannot be opened."""
    try:
        with _open(path) as image:
            return image.size
    except _DECODING_ERRORS as error:
        _warn_unreadable(context, path, error)
        return None


def decode_images(
    context: ReadContext,
    paths: list[str],
    texels_per_triangle: Array,
    target: Path,
    progress: Progress,
) -> TexelLayout:
    """Decode the images at `paths` into the texel file `target`, and return its layout.

    `texels_per_triangle` gives, for each image, the mean number of texels that a sub-triangle
    covers. It decides how far the image is downsampled, and an image with 0 is skipped.
    """
    images = TexelLayout(np.zeros(len(paths), np.int64), np.zeros((len(paths), 2), np.int64))
    with writing(target), target.open("wb") as file:
        file.write(bytes(3))  # An empty file cannot be mapped.
        for number in np.flatnonzero(texels_per_triangle):
            progress(f"Decoding {Path(paths[number]).name}", 0)
            images.starts[number] = file.tell()
            images.sizes[number] = _copy_image(
                context, paths[number], texels_per_triangle[number], file
            )
    return images


class _ImageFile(io.BufferedReader):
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

    Pillow rejects a 16k image as a decompression bomb, so `_MAX_PIXELS` replaces its limit.
    """
    with _ImageFile(path) as file:
        with _open_lock:
            limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
            try:
                image = Image.open(file, formats=_FORMATS)
            finally:
                Image.MAX_IMAGE_PIXELS = limit
        if image.width * image.height > _MAX_PIXELS:
            raise ValueError("it is larger than 32,768 x 32,768")
        yield image


def _warn_unreadable(context: ReadContext, path: str, error: Exception) -> None:
    cause = (
        "it is no image that we know" if isinstance(error, Image.UnidentifiedImageError) else error
    )
    context.warn(
        f"its texture {path} cannot be read ({cause}), so that part of the model is left plain. "
        "Save the image again as JPEG or PNG."
    )


def _copy_image(
    context: ReadContext, path: str, texels_per_triangle: float, file: BinaryIO
) -> tuple[int, int]:
    """Append an image's texels to `file`, and return the stored width and height.

    An image that cannot be decoded gives a warning and the size (0, 0).
    """
    with _open(path) as image:
        _check_memory(context, path, image)
        full_width, factor = image.width, _downsampling_factor(image, texels_per_triangle)
        image.draft(None, (max(image.width // factor, 1), max(image.height // factor, 1)))
        # The JPEG decoder downsamples by itself, so only the remaining factor is applied here.
        factor = max(factor // round(full_width / image.width), 1)
        with _backed_by_file(image, context.folder):
            try:
                image.load()
            except _DECODING_ERRORS as error:
                _warn_unreadable(context, path, error)
                return 0, 0
            rows = max(_STRIP_PIXELS // image.width // factor, 1) * factor
            for top in range(0, image.height, rows):
                strip = image.crop((0, top, image.width, min(top + rows, image.height)))
                file.write(_as_rgb(strip).reduce(factor).tobytes())
            return math.ceil(image.width / factor), math.ceil(image.height / factor)


def _downsampling_factor(image: Any, texels_per_triangle: float) -> int:
    """Choose 1, 2, 4 or 8, such that a sub-triangle's edge still spans at least eight texels.

    Small images are never downsampled.
    """
    if image.width * image.height <= _IN_MEMORY_PIXELS:
        return 1
    edge = math.sqrt(2 * texels_per_triangle)
    return max(factor for factor in (1, 2, 4, 8) if factor == 1 or 8 * factor <= edge)


def _as_rgb(image: Any) -> Any:
    """Convert an image to 8-bit RGB, scaling 16-bit grey and ignoring transparency."""
    if image.mode.startswith("I"):
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    image.info.pop("transparency", None)
    return image.convert("RGB")


def _check_memory(context: ReadContext, path: str, image: Any) -> None:
    """Raise `NoRoomError` if decoding the image would exceed the memory budget."""
    needed = image.width * image.height * _private_bytes_per_pixel(image) + (16 << 20)
    if needed > max(context.options.memory, 96 << 20):
        raise NoRoomError(
            f"{path}: decoding this {image.width} x {image.height} image takes "
            f"{format_size(needed)}, and --memory leaves {format_size(context.options.memory)}. "
            "Give more, or save it as PNG or as JPEG that is not progressive, which need none."
        )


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
    if not mode or image.width * image.height <= _IN_MEMORY_PIXELS or _is_reoriented_on_load(image):
        yield
        return
    pages: Any = _map_new_file(folder, image.width * image.height * len(mode))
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


def _map_new_file(folder: Path, size: int) -> mmap.mmap:
    """Map a new unnamed file of `size` bytes, which is deleted when the mapping is closed."""
    with tempfile.TemporaryFile(dir=folder) as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # A full disk must fail here, not on touching a page.
            os.posix_fallocate(file.fileno(), 0, size)
        return mmap.mmap(file.fileno(), size)


def _is_reoriented_on_load(image: Any) -> bool:
    """Return whether Pillow will rotate or flip this image for its TIFF orientation tag."""
    return bool(image.format == "TIFF" and image.tag_v2.get(274, 1) != 1)
