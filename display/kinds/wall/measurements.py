"""The measurements of one projector, and the reader of a file of measured points."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from display.core.pixels import CENTRE
from display.io.measurements import Column, read_table
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .settings import WallSettings


class MeasuredLight(NamedTuple):
    """A projector's measured light, in the camera's RGB, on one scale for all projectors."""

    fluxes: Array
    """(n, 3): the flux of each point's pixel above black, as brightness times mm²."""
    black: Array
    """(3,): the black level, as a fraction of the range from black to white."""
    greys: Array
    """(len(GREYS), 3): each grey's light above black, as a fraction of that range."""


class Measurement(NamedTuple):
    """Correspondences between one projector's pixels and points in display space."""

    pixels: Array
    """(n, 2): places in the image as it is sent. Pixel i covers i to i + 1."""
    points: Array
    """(n, 3): where their light was found, in display space."""
    light: MeasuredLight | None = None

    @property
    def on_screen(self) -> Array:
        """(n,) bool: the points that lie in the screen's plane."""
        return self.points[:, 2] == 0


def read_points(path: Path, wall: WallSettings) -> dict[int, Measurement]:
    """Read a table of measured points, and return them by projector number.

    Its columns are projector, column, row, x, y and, optionally, z.
    """
    columns = [
        Column("projector", 0, wall.projectors - 1, whole=True),
        Column("column", -CENTRE, wall.size[0] - CENTRE),
        Column("row", -CENTRE, wall.size[1] - CENTRE),
        Column("x", -1e6, 1e6),
        Column("y", -1e6, 1e6),
        Column("z", -wall.throw, 1e6, default=0),
    ]
    table = read_table(path, columns)
    if not len(table):
        raise TetraPuzzlesError(f"{path} has no points below its header. Add a line for each.")
    own = {int(projector): table[table[:, 0] == projector] for projector in np.unique(table[:, 0])}
    return {k: Measurement(rows[:, 1:3] + CENTRE, rows[:, 3:]) for k, rows in own.items()}
