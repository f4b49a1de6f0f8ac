"""Saving rendered images, which are (height, width, 4) uint8 with coverage in the last channel."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.files import atomic_output
from tetrapuzzles.common.threads import in_parallel

STILLS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}
ANIMATIONS = {".gif": "GIF", ".webp": "WEBP"}

_JPEG = {"quality": 95, "subsampling": 0}  # Halved chroma would bleed from view to view.
_PREVIEW_HEIGHT, _PREVIEW_FRAMES, _PREVIEW_MILLISECONDS = 400, 24, 50
_SHEET_WIDTH, _SHEET_GAP = 2048, 2
_GIF_COLOURS, _PALETTE_FRAMES = 255, 8


def format_of(path: Path, formats: dict[str, str] = STILLS) -> str:
    """Return Pillow's name for the format that the suffix of `path` asks for."""
    if path.suffix.lower() not in formats:
        raise UsageError(f"{path}: end the name in one of {', '.join(formats)}.")
    return formats[path.suffix.lower()]


def save_picture(image: Array, path: Path, transparent: bool = False) -> None:
    """Write one image as PNG or JPEG, by the suffix of `path`. An opaque PNG uses all cores.

    A `transparent` image must have been drawn on black.
    """
    _save(image, path, transparent, in_parallel)


def save_pictures(images: Array, paths: Sequence[Path], transparent: bool = False) -> None:
    """Write each image to its path, several at a time."""
    in_parallel(lambda k: _save(images[k], paths[k], transparent, map), range(len(paths)))


def with_square_pixels(views: Array, aspect: float) -> Array:
    """Stretch (n, height, width, 4) views along one axis, to the aspect ratio they are shown at."""
    height, width = views.shape[1:3]
    size = max(width, round(height * aspect)), max(height, round(width / aspect))
    if size == (width, height):
        return views
    stretched = np.empty((len(views), size[1], size[0], 4), np.uint8)

    def stretch(k: int) -> None:
        stretched[k] = to_pillow(views[k]).resize(size).convert("RGBA")

    in_parallel(stretch, range(len(views)))
    return stretched


def numbered(folder: Path, stem: str, count: int) -> list[Path]:
    """Return `count` paths from `stem_00.png` on, with more digits only if they are needed."""
    digits = max(len(str(count - 1)), 2)
    return [folder / f"{stem}_{number:0{digits}}.png" for number in range(count)]


def save_animation(frames: Sequence[Image.Image], path: Path, milliseconds: float) -> None:
    """Write RGB or RGBA frames as a looping GIF or WebP, in which each lasts `milliseconds`."""
    kind = format_of(path, ANIMATIONS)
    tick = 10 if kind == "GIF" else 1  # Rounding each frame's end keeps the whole duration right.
    ends = (np.arange(len(frames) + 1) * milliseconds / tick).round().astype(int) * tick
    options: dict[str, Any] = {"duration": np.diff(ends).tolist(), "loop": 0, "quality": 85}
    if kind == "GIF":
        if frames[0].mode == "RGBA":
            options |= {"transparency": _GIF_COLOURS, "disposal": 2}
        frames = _with_one_palette(frames)
    with atomic_output(path) as file:
        frames[0].save(file, kind, save_all=True, append_images=frames[1:], **options)


def save_preview(views: Array, aspect: float, path: Path) -> None:
    """Write a small animation that sweeps from the first view to the last and back."""
    height = min(_PREVIEW_HEIGHT, views.shape[1])
    size = max(round(height * aspect), 1), height
    chosen = np.unique(np.linspace(0, len(views) - 1, _PREVIEW_FRAMES).round().astype(int))
    frames = in_parallel(lambda k: to_pillow(views[k]).resize(size), chosen)
    save_animation([*frames, *frames[-2:0:-1]], path, _PREVIEW_MILLISECONDS)


def contact_sheet(images: Array) -> Array:
    """Return one picture with thumbnails of all the images, in reading order."""
    columns = math.ceil(math.sqrt(len(images)))
    width = max(min(_SHEET_WIDTH // columns, images.shape[2]), 1)
    height = max(round(width * images.shape[1] / images.shape[2]), 1)
    step_x, step_y, rows = width + _SHEET_GAP, height + _SHEET_GAP, math.ceil(len(images) / columns)
    sheet = np.full(
        (rows * step_y + _SHEET_GAP, columns * step_x + _SHEET_GAP, images.shape[3]), 64, np.uint8
    )
    smalls = in_parallel(lambda one: to_pillow(one).resize((width, height), reducing_gap=2), images)
    for number, small in enumerate(smalls):
        top, left = number // columns * step_y + _SHEET_GAP, number % columns * step_x + _SHEET_GAP
        sheet[top : top + height, left : left + width, :3] = np.asarray(small)
    return sheet


def to_pillow(image: Array) -> Image.Image:
    """Convert a (height, width, 3 or 4) uint8 array to an RGB Pillow image."""
    size, layout = (image.shape[1], image.shape[0]), "RGBX"[: image.shape[2]]
    return Image.frombytes("RGB", size, np.ascontiguousarray(image).data, "raw", layout)


def with_transparency(image: Array) -> Image.Image:
    """Convert a (height, width, 4) uint8 image that was drawn on black to an RGBA Pillow image.

    Such an image's colours are premultiplied by its coverage, and a file's must not be.
    """
    size = image.shape[1], image.shape[0]
    return Image.frombytes("RGBa", size, np.ascontiguousarray(image).data).convert("RGBA")


def _with_one_palette(frames: Sequence[Image.Image]) -> list[Image.Image]:
    """Quantise the frames alike, or they would flicker. The last index marks transparent pixels."""
    samples = frames[:: math.ceil(len(frames) / _PALETTE_FRAMES)]
    pixels = np.vstack([np.asarray(frame.convert("RGB"))[::2, ::2] for frame in samples])
    palette = Image.fromarray(pixels).quantize(_GIF_COLOURS)

    def quantised(frame: Image.Image) -> Image.Image:
        result = frame.convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE)
        if frame.mode == "RGBA":
            result.paste(_GIF_COLOURS, mask=Image.fromarray(np.asarray(frame)[..., 3] < 128))
        return result

    return [quantised(frame) for frame in frames]


def _save(image: Array, path: Path, transparent: bool, map: Callable[..., Any]) -> None:
    from .png import write_png  # Needs numba, which help does without.

    kind = format_of(path)
    with atomic_output(path) as file:
        if transparent:
            with_transparency(image).save(file, kind, compress_level=1)
        elif kind == "PNG":
            write_png(image, file, map)
        else:
            to_pillow(image).save(file, kind, **_JPEG)
