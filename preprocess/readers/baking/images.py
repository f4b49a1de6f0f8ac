"""Decoding images, one at a time, into one file of raw texels."""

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

from preprocess.readers.base.reading import Job
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.common.sizes import format_size

_FORMATS = "JPEG", "PNG", "TIFF", "WEBP", "BMP", "TGA", "PPM", "GIF", "DDS"
_MOST_PIXELS = 1 << 30
_IN_MEMORY_PIXELS = 2048 * 2048  # Larger images are decoded into a file, and may be reduced.
_STRIP_PIXELS = 1 << 20
_SECONDS_RESIDENT = 0.02
_MAPPED_MODES = {"RGB": "RGBX", "RGBA": "RGBA", "CMYK": "CMYK", "L": "L", "P": "P"}
_DECODING_ERRORS = (
    OSError,
    ValueError,
    SyntaxError,
    EOFError,
    NotImplementedError,
    Image.DecompressionBombError,
)

_opening = threading.Lock()


class Images(NamedTuple):
    starts: Array
    """(n,) int64: each image's first byte among the texels, which are RGB, top row first."""
    sizes: Array
    """(n, 2) int64: width and height; 0 for an image that is unused or cannot be read."""


def image_size(job: Job, path: str) -> tuple[int, int] | None:
    try:
        with _open(path) as image:
            return image.size
    except _DECODING_ERRORS as error:
        _warn_unreadable(job, path, error)
        return None


def spill_texels(
    job: Job, paths: list[str], texels_a_piece: Array, target: Path, progress: Progress
) -> Images:
    images = Images(np.zeros(len(paths), np.int64), np.zeros((len(paths), 2), np.int64))
    with writing(target), target.open("wb") as file:
        file.write(bytes(3))  # An empty file cannot be mapped.
        for number in np.flatnonzero(texels_a_piece):
            progress(f"Decoding {Path(paths[number]).name}", 0)
            images.starts[number] = file.tell()
            images.sizes[number] = _copy_image(job, paths[number], texels_a_piece[number], file)
    return images


class _ImageFile(io.BufferedReader):
    """Pillow reads any length that a damaged file names, and Python would first make the room."""

    def __init__(self, path: str) -> None:
        self._size = Path(path).stat().st_size
        super().__init__(io.FileIO(path))

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size and min(size, self._size))


@contextmanager
def _open(path: str) -> Iterator[Any]:
    """Pillow takes a 16k image for an attack, so we hold it to a limit of our own instead."""
    with _ImageFile(path) as file:
        with _opening:
            limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
            try:
                image = Image.open(file, formats=_FORMATS)
            finally:
                Image.MAX_IMAGE_PIXELS = limit
        if image.width * image.height > _MOST_PIXELS:
            raise ValueError("it is larger than 32,768 x 32,768")
        yield image


def _warn_unreadable(job: Job, path: str, error: Exception) -> None:
    cause = (
        "it is no image that we know" if isinstance(error, Image.UnidentifiedImageError) else error
    )
    job.warn(
        f"its texture {path} cannot be read ({cause}), so that part of the model is left plain. "
        "Save the image again as JPEG or PNG."
    )


def _copy_image(job: Job, path: str, texels_a_piece: float, file: BinaryIO) -> tuple[int, int]:
    """Append an image's texels to `file`, and return its size there."""
    with _open(path) as image:
        _check_memory(job, path, image)
        full_width, factor = image.width, _reduction(image, texels_a_piece)
        image.draft(None, (max(image.width // factor, 1), max(image.height // factor, 1)))
        factor = max(factor // round(full_width / image.width), 1)  # JPEG does it while decoding.
        with _backed_by_file(image, job.folder):
            try:
                image.load()
            except _DECODING_ERRORS as error:
                _warn_unreadable(job, path, error)
                return 0, 0
            rows = max(_STRIP_PIXELS // image.width // factor, 1) * factor
            for top in range(0, image.height, rows):
                strip = image.crop((0, top, image.width, min(top + rows, image.height)))
                file.write(_as_rgb(strip).reduce(factor).tobytes())
            return math.ceil(image.width / factor), math.ceil(image.height / factor)


def _reduction(image: Any, texels_a_piece: float) -> int:
    """Shrink a large image only while a piece's edge still spans eight texels."""
    if image.width * image.height <= _IN_MEMORY_PIXELS:
        return 1
    edge = math.sqrt(2 * texels_a_piece)
    return max(factor for factor in (1, 2, 4, 8) if factor == 1 or 8 * factor <= edge)


def _as_rgb(image: Any) -> Any:
    if image.mode.startswith("I"):
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    image.info.pop("transparency", None)
    return image.convert("RGB")


def _check_memory(job: Job, path: str, image: Any) -> None:
    needed = image.width * image.height * _private_bytes_a_pixel(image) + (16 << 20)
    if needed > max(job.options.memory, 96 << 20):
        raise NoRoomError(
            f"{path}: decoding this {image.width} x {image.height} image takes "
            f"{format_size(needed)}, and --memory leaves {format_size(job.options.memory)}. "
            "Give more, or save it as PNG or as JPEG that is not progressive, which need none."
        )


def _private_bytes_a_pixel(image: Any) -> float:
    """What a decoder holds on to, besides the pixels that we can keep in a file."""
    pixels = 0 if image.mode in _MAPPED_MODES and not _turns_on_loading(image) else 4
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
    """Have a large image decode into a mapped file. Its pages are let go as they fill."""
    mode = _MAPPED_MODES.get(image.mode)
    if not mode or image.width * image.height <= _IN_MEMORY_PIXELS or _turns_on_loading(image):
        yield
        return
    pages: Any = _map_new_file(folder, image.width * image.height * len(mode))
    image.im = Image.frombuffer(mode, image.size, pages, "raw", mode, 0, 1).im
    finished = threading.Event()

    def keep_letting_go() -> None:
        while hasattr(mmap, "MADV_DONTNEED") and not finished.wait(_SECONDS_RESIDENT):
            pages.madvise(mmap.MADV_DONTNEED)

    sweeper = threading.Thread(target=keep_letting_go)  # Decoders do not pause for us.
    sweeper.start()
    try:
        yield
    finally:
        finished.set()
        sweeper.join()


def _map_new_file(folder: Path, size: int) -> mmap.mmap:
    """The file has no name, and goes when the mapping does."""
    with tempfile.TemporaryFile(dir=folder) as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # A full disk must fail here, not on touching a page.
            os.posix_fallocate(file.fileno(), 0, size)
        return mmap.mmap(file.fileno(), size)


def _turns_on_loading(image: Any) -> bool:
    return bool(image.format == "TIFF" and image.tag_v2.get(274, 1) != 1)
