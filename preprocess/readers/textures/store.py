"""Decoded images in the scratch folder, and the materials that use them.

Each image is a file of raw RGBA texels in square tiles. A task maps it and touches only the pages
of the charts that it needs, so faces may use any number of images in any order.
"""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from preprocess.readers.base.materials import Wrap
from preprocess.runtime.integrity import damaged
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import atomic_output, writing
from tetrapuzzles.common.kernels import inline

TILE = 32
"""The side of a tile, in texels. A tile fills one page of memory."""

NO_MATERIAL = -1
"""The material number of an untextured triangle. It selects the last of a list of materials."""

WRAPS: tuple[Wrap, ...] = "repeat", "clamp", "mirror"
"""Kernels take a wrap mode as its index in this tuple."""


class StoredImage(NamedTuple):
    path: str
    width: int
    height: int
    jpeg_tables: list[list[int]]
    """The luma and chroma quantisation tables, if these are a JPEG file's own texels."""


class StoredMaterial(NamedTuple):
    size: tuple[float, float] = (1.0, 1.0)
    """The width and the height, in texels, at which the material is kept."""
    colours: StoredImage | None = None
    normal_map: StoredImage | None = None
    normal_strength: float = 1.0
    alpha: StoredImage | None = None
    """The image whose alpha channel cuts parts out."""
    cutoff: float = 128.0
    """The least alpha, from 0 to 255, that is visible."""
    wrap: tuple[Wrap, Wrap] = ("repeat", "repeat")

    @property
    def copied_image(self) -> StoredImage | None:
        """The colour image, if its texels go to the atlases without being resampled."""
        return self.colours if self.colours and self.colours[1:3] == self.size else None


@inline
def wrap_index(index: int, size: int, wrap: int) -> int:
    """Bring a texel's column or row into an image of this `size`, by one of the `WRAPS`."""
    if wrap == 1:
        return min(max(index, 0), size - 1)
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index if wrap == 2 else index - size


def tile_bytes(width: int, height: int) -> int:
    """Return the size of the file for an image of this size."""
    return 4 * TILE * TILE * math.ceil(width / TILE) * math.ceil(height / TILE)


def write_tiles(path: Path, strips: Iterable[Array]) -> tuple[int, int]:
    """Write (rows, width) uint32 strips, from top to bottom, and return the width and the height.

    Every strip but the last must have a multiple of `TILE` rows.
    """
    width = height = 0
    with writing(path), path.open("wb") as file:
        for strip in strips:
            (rows, width), height = strip.shape, height + len(strip)
            if rows % TILE or width % TILE:
                strip = np.pad(strip, ((0, -rows % TILE), (0, -width % TILE)), "edge")
            tiles = strip.reshape(len(strip) // TILE, TILE, -1, TILE).swapaxes(1, 2)
            file.write(np.ascontiguousarray(tiles).data)
    return width, height


def map_tiles(image: StoredImage) -> Array:
    """Map an image as (rows, columns, TILE, TILE) uint32. Dropping the map releases its pages."""
    shape = math.ceil(image.height / TILE), math.ceil(image.width / TILE), TILE, TILE
    try:
        return np.asarray(np.memmap(image.path, np.uint32, "r", shape=shape))
    except (ValueError, FileNotFoundError):
        raise damaged(image.path) from None


def save_materials(materials: list[StoredMaterial], path: Path) -> None:
    with atomic_output(path) as file:
        file.write(msgspec.json.encode(materials))


def load_materials(path: Path) -> list[StoredMaterial]:
    """Read the saved materials, followed by the untextured one that `NO_MATERIAL` selects."""
    try:
        materials = msgspec.json.decode(path.read_bytes(), type=list[StoredMaterial])
    except (msgspec.DecodeError, FileNotFoundError):
        raise damaged(path) from None
    return [*materials, StoredMaterial()]
