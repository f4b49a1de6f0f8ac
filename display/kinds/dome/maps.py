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
"""The version of the map file's format."""

MAX_HALF_ANGLE = math.radians(170)
"""The largest half angle of a map. A fisheye projection is singular straight behind the viewer."""

_FROM_FILE = np.array([CENTRE, CENTRE, 0], np.float32)
_MAX_BEND = 0.15  # The pixels by which a drawn edge may stray from its true curve.
_EDGE_CELLS = 3  # The table cells that an edge may span, so that it follows a room's corners.
_LONGEST_EDGES = math.radians(1), math.radians(3)


class DirectionMap(NamedTuple):
    """A lookup table from view directions to pixels. The fields' names are the map file's keys."""

    size: tuple[int, int]
    """The width and height of the image."""
    half_angle: float
    """The radians from the table's centre to the middle of its side."""
    table: Array
    """(n, n, 3) float32: column, row and angle to the map's edge, as in `Directions.table`."""
    pixel_angle: float
    """The radians that one of the image's finer pixels covers."""

    @property
    def longest_edge(self) -> float:
        """The radians that an edge may span before it needs tessellation.

        Straight lines bend most at the fisheye image's rim, and the more so past 180°.
        """
        radius = self.half_angle / self.pixel_angle
        rim = math.sin(max(self.half_angle, math.pi / 2))
        cell = 2 * self.half_angle / (len(self.table) - 1)
        limit = float(np.clip(_EDGE_CELLS * cell, *_LONGEST_EDGES))
        return min(rim * math.sqrt(8 * _MAX_BEND / radius), limit)


@functools.lru_cache(maxsize=4)
def master(size: tuple[int, int], half_angle: float) -> DirectionMap:
    """Return the map of a dome master: an equidistant fisheye in the image's largest circle.

    That map is linear, so a table of one cell holds it exactly.
    """
    x, y = np.meshgrid([-min(size), min(size)], [-min(size), min(size)])
    table = np.dstack([(size[0] + x) / 2, (size[1] + y) / 2, np.full((2, 2), math.pi)])
    return DirectionMap(size, half_angle, table.astype(np.float32), 2 * half_angle / min(size))


@functools.lru_cache(maxsize=4)
def within_circle(size: tuple[int, int]) -> Array:
    """Return a (height, width) boolean mask of the pixels within a dome master's circle."""
    x, y = (np.arange(side) + 0.5 - side / 2 for side in size)
    return np.hypot(x, y[:, None]) <= min(size) / 2


def save_map(saved: DirectionMap, path: Path) -> None:
    """Write a map as .npz. In the file, pixel centres have whole coordinates."""
    write_arrays(path, VERSION, saved._replace(table=saved.table - _FROM_FILE)._asdict())


def load_map(path: Path, size: tuple[int, int]) -> DirectionMap:
    """Read a map file, and check that it is for images of `size` pixels."""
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
def _read(path: Path, *stamp: int) -> DirectionMap:
    """Read and validate a map file. `stamp` is only a cache key, which changes with the file."""
    arrays, damaged = read_arrays(path, VERSION), bad_maps(path, "is damaged, or no dome's map")
    try:
        width, height = map(int, arrays["size"])
        table = np.ascontiguousarray(arrays["table"], np.float32)
        angles = float(arrays["half_angle"]), float(arrays["pixel_angle"])
    except (KeyError, ValueError, TypeError, OverflowError):
        raise damaged from None
    square = table.shape == (len(table), len(table), 3) and len(table) > 1
    if not (
        square and np.isfinite(table).all() and all(1e-6 < one <= MAX_HALF_ANGLE for one in angles)
    ):
        raise damaged
    return DirectionMap((width, height), angles[0], table + _FROM_FILE, angles[1])
