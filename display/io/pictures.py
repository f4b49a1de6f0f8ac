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


def format_of(path: Path, formats: dict[str, str] = STILLS) -> str:
    """Return Pillow's name for the format that the suffix of `path` asks for."""
    if path.suffix.lower() not in formats:
        raise UsageError(f"{path}: end the name in one of {', '.join(formats)}.")
    return formats[path.suffix.lower()]


def save_picture(image: Array, path: Path) -> None:
    """Write one image as PNG or JPEG, by the suffix of `path`. A PNG uses all cores."""
    _save(image, path, in_parallel)


def save_pictures(images: Array, paths: Sequence[Path]) -> None:
    """Write each image to its path, several at a time."""
    in_parallel(lambda k: _save(images[k], paths[k], map), range(len(paths)))


def numbered(folder: Path, stem: str, count: int) -> list[Path]:
    """Return `count` paths from `stem_00.png` on, with more digits only if they are needed."""
    digits = max(len(str(count - 1)), 2)
    return [folder / f"{stem}_{number:0{digits}}.png" for number in range(count)]


def save_animation(frames: Sequence[Image.Image], path: Path, milliseconds: int) -> None:
    """Write a looping GIF or WebP, in which each frame lasts `milliseconds`."""
    kind = format_of(path, ANIMATIONS)
    if kind == "GIF":  # One palette for all frames, or they flicker.
        palette = frames[len(frames) // 4].quantize(255)
        frames = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    with atomic_output(path) as file:
        options = {"append_images": frames[1:], "duration": milliseconds, "loop": 0}
        frames[0].save(file, kind, save_all=True, quality=85, **options)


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


def _save(image: Array, path: Path, map: Callable[..., Any]) -> None:
    from .png import write_png  # Needs numba, which help does without.

    kind = format_of(path)
    with atomic_output(path) as file:
        if kind == "PNG":
            write_png(image, file, map)
        else:
            to_pillow(image).save(file, kind, **_JPEG)
