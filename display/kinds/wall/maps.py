"""A wall's side file: the warp and blend maps of all its projectors, as NumPy arrays."""

import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from display.io.versioned import bad_maps, read_arrays, write_arrays
from tetrapuzzles.common.arrays import Array

VERSION = 1


class Maps(NamedTuple):
    """The warp and blend maps, as grids that span each image and are interpolated bilinearly."""

    warp: Array
    """(projectors, rows, columns, 2) float32: how many columns and rows the lens moves a pixel."""
    blend: Array
    """(projectors, rows, columns, 3) float32: the factor that makes a projector's light even."""

    @classmethod
    def neutral(cls, projectors: int) -> "Maps":
        """Return maps that change nothing."""
        shape = projectors, 2, 2
        return cls(np.zeros((*shape, 2), np.float32), np.ones((*shape, 3), np.float32))


def save_maps(maps: Maps, profile: Path) -> Path:
    """Write the maps beside `profile`, and return their path.

    The name includes a hash of the content, so that the maps of older profiles are not replaced.
    """
    digest = hashlib.sha256(maps.warp.tobytes() + maps.blend.tobytes()).hexdigest()[:8]
    path = profile.with_name(f"{profile.stem}.{digest}.npz").absolute()
    write_arrays(path, VERSION, maps._asdict())
    return path


def load_maps(path: Path, projectors: int) -> Maps:
    """Read and validate a wall's maps. A map that the file lacks is neutral."""
    arrays, maps = read_arrays(path, VERSION), []
    if unknown := sorted(set(arrays) - set(Maps._fields)):
        raise bad_maps(path, f"holds `{unknown[0]}`, and a wall's maps are `warp` and `blend`")
    for name, neutral in Maps.neutral(projectors)._asdict().items():
        array, channels = np.asarray(arrays.get(name, neutral)), neutral.shape[3]
        fits = array.shape[::3] == (projectors, channels) and min(array.shape[1:3]) >= 2
        if not (fits and array.ndim == 4 and array.dtype.kind in "fiu"):
            raise bad_maps(
                path,
                f"has the shape {array.shape} in `{name}`, and this wall needs numbers in "
                f"({projectors}, 2 or more, 2 or more, {channels})",
            )
        maps.append(np.ascontiguousarray(array, np.float32))
        if not np.isfinite(maps[-1]).all() or (name == "blend" and array.min() < 0):
            raise bad_maps(path, f"holds impossible numbers in `{name}`")
    return Maps(*maps)


def sample(lattice: Array, uv: Array) -> Array:
    """Sample a (rows, columns, channels) map bilinearly at (n, 2) coordinates from 0 to 1."""
    cells = np.array(lattice.shape[1::-1]) - 1
    place = uv.clip(0, 1) * cells
    corner = np.minimum(place.astype(int), cells - 1)
    (column, row), (right, down) = corner.T, (place - corner).T[..., None]
    upper = lattice[row, column] * (1 - right) + lattice[row, column + 1] * right
    lower = lattice[row + 1, column] * (1 - right) + lattice[row + 1, column + 1] * right
    return upper * (1 - down) + lower * down


def nodes(rows: int, columns: int) -> Array:
    """Return (rows * columns, 2): a grid's nodes as fractions of the image's width and height."""
    across, down = np.linspace(0, 1, columns), np.linspace(0, 1, rows)
    return np.dstack(np.meshgrid(across, down)).reshape(-1, 2)
