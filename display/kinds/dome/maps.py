"""Maps from directions to pixels: the ideal one of a dome master, and measured ones in files."""

import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from display.core.pixels import CENTRE
from display.io.versioned import bad_maps, read_arrays, write_arrays
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

VERSION = 1
"""Of the map file."""

WIDEST = math.radians(170)
"""The largest half angle. The direction straight behind has no one place in a fisheye picture."""

_FROM_FILE = np.array([CENTRE, CENTRE, 0], np.float32)
_MOST_BEND = 0.15  # Pixels.
_EDGE_CELLS = 3  # Of a measured table, so that edges follow a room's corners too.
_LONGEST_EDGES = math.radians(1), math.radians(3)


class Map(NamedTuple):
    size: tuple[int, int]
    """Of the image."""
    half_angle: float
    table: Array
    """As in `Directions`."""
    pixel_angle: float
    """The radians that one of the image's finer pixels covers."""

    @property
    def longest_edge(self) -> float:
        """Straight lines bend most at the fisheye picture's rim, and the more so past 180°."""
        radius = self.half_angle / self.pixel_angle
        rim = math.sin(max(self.half_angle, math.pi / 2))
        cell = 2 * self.half_angle / (len(self.table) - 1)
        most = float(np.clip(_EDGE_CELLS * cell, *_LONGEST_EDGES))
        return min(rim * math.sqrt(8 * _MOST_BEND / radius), most)


@functools.lru_cache(maxsize=4)
def master(size: tuple[int, int], half_angle: float) -> Map:
    """The equidistant fisheye in the image's largest circle. It is linear, so one cell holds it."""
    x, y = np.meshgrid([-min(size), min(size)], [-min(size), min(size)])
    table = np.dstack([(size[0] + x) / 2, (size[1] + y) / 2, np.full((2, 2), math.pi)])
    return Map(size, half_angle, table.astype(np.float32), 2 * half_angle / min(size))


@functools.lru_cache(maxsize=4)
def within_circle(size: tuple[int, int]) -> Array:
    """(height, width) bool: the pixels of a dome master."""
    x, y = (np.arange(side) + 0.5 - side / 2 for side in size)
    return np.hypot(x, y[:, None]) <= min(size) / 2


def save_map(saved: Map, path: Path) -> None:
    write_arrays(path, VERSION, saved._replace(table=saved.table - _FROM_FILE)._asdict())


def load_map(path: Path, size: tuple[int, int]) -> Map:
    """The map in a file, which must be for images of this size."""
    try:
        status = path.stat()
    except OSError:
        raise TetraPuzzlesError(
            f"{path}: the profile's map is missing. Keep the two together, or calibrate again."
        ) from None
    loaded = _read(path, status.st_mtime_ns, status.st_size)
    if loaded.size != size:
        raise TetraPuzzlesError(
            f"{path} is for a projector of {loaded.size[0]} x {loaded.size[1]} pixels, but the "
            f"profile has {size[0]} x {size[1]}. Restore its `size`, or calibrate again."
        )
    return loaded


@functools.lru_cache(maxsize=2)
def _read(path: Path, *stamp: int) -> Map:
    """`stamp` tells the cache when the file has changed."""
    arrays, damaged = read_arrays(path, VERSION), bad_maps(path, "is damaged, or no dome's map")
    try:
        width, height = map(int, arrays["size"])
        table = np.ascontiguousarray(arrays["table"], np.float32)
        angles = float(arrays["half_angle"]), float(arrays["pixel_angle"])
    except (KeyError, ValueError, TypeError, OverflowError):
        raise damaged from None
    square = table.shape == (len(table), len(table), 3) and len(table) > 1
    if not (square and np.isfinite(table).all() and all(1e-6 < one <= WIDEST for one in angles)):
        raise damaged
    return Map((width, height), angles[0], table + _FROM_FILE, angles[1])
