"""A wall's side file: the warp and blend maps of all its projectors, as NumPy arrays."""

import hashlib
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.errors import TetraPuzzlesError
from tetrapuzzles.files import atomic_output, open_input

VERSION = 1

_REMEDY = "Copy it again, or make it anew with `tetrapuzzles calibrate`."


class Maps(NamedTuple):
    """Lattices whose nodes span an image from corner to corner, and are bilinear in between."""

    warp: Array
    """(projectors, rows, columns, 2) float32: how many columns and rows the lens moves a pixel."""
    blend: Array
    """(projectors, rows, columns, 3) float32: the factor that makes a projector's light even."""

    @classmethod
    def neutral(cls, projectors: int) -> "Maps":
        shape = projectors, 2, 2
        return cls(np.zeros((*shape, 2), np.float32), np.ones((*shape, 3), np.float32))


def save_maps(maps: Maps, profile: Path) -> Path:
    """Write beside `profile`, under a name made from the content: older profiles keep theirs."""
    digest = hashlib.sha256(maps.warp.tobytes() + maps.blend.tobytes()).hexdigest()[:8]
    path = profile.with_name(f"{profile.stem}.{digest}.npz").absolute()
    with atomic_output(path) as file:
        np.savez_compressed(file, version=VERSION, warp=maps.warp, blend=maps.blend)
    return path


def load_maps(path: Path, projectors: int) -> Maps:
    arrays = _read_arrays(path)
    if "version" not in arrays:
        raise TetraPuzzlesError(f"{path} has no `version`, so it holds no wall's maps. {_REMEDY}")
    if (version := arrays["version"].tolist()) != VERSION:
        raise TetraPuzzlesError(
            f"{path} has maps of version {version}, and this program reads version {VERSION}. "
            "Upgrade TetraPuzzles."
        )
    maps = []
    for name, neutral in Maps.neutral(projectors)._asdict().items():
        array, channels = np.asarray(arrays.get(name, neutral)), neutral.shape[3]
        fits = array.shape[::3] == (projectors, channels) and min(array.shape[1:3]) >= 2
        if not (fits and array.ndim == 4 and array.dtype.kind in "fiu"):
            raise TetraPuzzlesError(
                f"{path}: `{name}` has the shape {array.shape}, and this wall needs numbers in "
                f"({projectors}, 2 or more, 2 or more, {channels}). {_REMEDY}"
            )
        maps.append(np.ascontiguousarray(array, np.float32))
        if not np.isfinite(maps[-1]).all() or (name == "blend" and array.min() < 0):
            raise TetraPuzzlesError(f"{path}: `{name}` holds impossible numbers. {_REMEDY}")
    return Maps(*maps)


def sample(lattice: Array, shares: Array) -> Array:
    """One projector's map at (n, 2) places, given as shares of the image's width and height."""
    cells = np.array(lattice.shape[1::-1]) - 1
    place = shares.clip(0, 1) * cells
    corner = np.minimum(place.astype(int), cells - 1)
    (column, row), (right, down) = corner.T, (place - corner).T[..., None]
    upper = lattice[row, column] * (1 - right) + lattice[row, column + 1] * right
    lower = lattice[row + 1, column] * (1 - right) + lattice[row + 1, column + 1] * right
    return upper * (1 - down) + lower * down


def nodes(rows: int, columns: int) -> Array:
    """(rows x columns, 2): a lattice's nodes, as shares of the image's width and height."""
    return np.dstack(np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows))).reshape(
        -1, 2
    )


def _read_arrays(path: Path) -> dict[str, Array]:
    with open_input(path) as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                return {name: np.asarray(archive[name]) for name in archive.files}
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise TetraPuzzlesError(f"{path} is no sound .npz file ({error}). {_REMEDY}") from None
