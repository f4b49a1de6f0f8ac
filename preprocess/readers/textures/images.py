"""Decoding texture images, a strip at a time and in bounded memory."""

import io
import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from preprocess.readers.base.reading import ReadContext
from preprocess.runtime.disk import map_temporary_file
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.sizes import format_size

from .store import TILE

_FORMATS = "JPEG", "PNG", "TIFF", "WEBP", "BMP", "TGA", "PPM", "GIF", "DDS"
_MAX_PIXELS = 1 << 30
# Larger images are decoded into a mapped file, and may be downsampled.
IN_MEMORY_PIXELS = 2048 * 2048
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


class UnreadableImageError(Exception):
    """An image cannot be decoded. The message is the warning for the user."""

    def __init__(self, path: str, error: Exception) -> None:
        is_unknown = isinstance(error, Image.UnidentifiedImageError)
        super().__init__(
            f"its texture {path} cannot be read "
            f"({'it is no image that we know' if is_unknown else error}), so that part of the "
            "model is left plain. Save the image again as JPEG or PNG."
        )


class ImageInfo(NamedTuple):
    """What an image's header tells."""

    size: tuple[int, int]
    has_alpha: bool
    jpeg_tables: list[list[int]]
    """The luma and the chroma quantisation table of a JPEG file; empty for other formats."""
    decoding_bytes: int
    """The private memory that decoding takes."""


def describe_image(context: ReadContext, path: str) -> ImageInfo | None:
    """Read an image's header, or warn and return None if it cannot be opened."""
    try:
        with _open(path) as image:
            has_alpha = image.has_transparency_data
            return ImageInfo(image.size, has_alpha, _jpeg_tables(image), _decoding_bytes(image))
    except _DECODING_ERRORS as error:
        context.warn(str(UnreadableImageError(path, error)))
        return None


def decode_strips(
    context: ReadContext, path: str, factor: int = 1, grey_as_alpha: bool = False
) -> Iterator[Array]:
    """Yield an image from top to bottom, as (rows, width) uint32 strips of sRGB and alpha.

    All strips but the last have a multiple of `TILE` rows. The width and the height are divided by
    `factor`, a power of two. With `grey_as_alpha` the alpha is the image's brightness. Raises
    UnreadableImageError before the first strip if the image is damaged.
    """
    with _open(path) as image:
        _check_memory(context, path, image)
        full_width = image.width
        image.draft(None, (max(image.width // factor, 1), max(image.height // factor, 1)))
        # The JPEG decoder downsamples by itself, so only the remaining factor is applied here.
        factor = max(factor // round(full_width / image.width), 1)
        with _backed_by_file(image, context.folder):
            try:
                image.load()
            except _DECODING_ERRORS as error:
                raise UnreadableImageError(path, error) from None
            rows = max(_STRIP_PIXELS // image.width // factor // TILE, 1) * TILE * factor
            for top in range(0, image.height, rows):
                strip = image.crop((0, top, image.width, min(top + rows, image.height)))
                yield _as_texels(strip, factor, grey_as_alpha)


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


def _as_texels(image: Any, factor: int, grey_as_alpha: bool) -> Array:
    """Convert an image to (height, width) uint32 RGBA, scaling 16-bit grey to 8 bits."""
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


def _jpeg_tables(image: Any) -> list[list[int]]:
    if image.format not in ("JPEG", "MPO") or image.mode not in ("RGB", "L"):
        return []
    tables = [image.quantization.get(table, ()) for *_, table in image.layer]
    if any(len(table) != 64 for table in tables):
        return []
    return [np.clip(table, 1, 255).tolist() for table in (tables[0], tables[-1])]


def _decoding_bytes(image: Any) -> int:
    return int(image.width * image.height * _private_bytes_per_pixel(image)) + (16 << 20)


def _check_memory(context: ReadContext, path: str, image: Any) -> None:
    """Raise `NoRoomError` if decoding the image would exceed the memory budget."""
    needed = _decoding_bytes(image)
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
