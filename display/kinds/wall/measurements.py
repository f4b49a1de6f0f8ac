"""What was measured of a projector, and the file of measured points."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from display.core.pixels import CENTRE
from display.io.measurements import Column, read_table
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .settings import WallSettings


class Light(NamedTuple):
    """In the camera's red, green and blue, on one scale for all projectors."""

    fluxes: Array
    """(n, 3): what each point's pixel gives beyond black, as brightness times mm²."""
    black: Array
    """(3,): black, as a share of the step from black to white."""
    greys: Array
    """(len(GREYS), 3): each grey's share of that step."""


class Measurement(NamedTuple):
    pixels: Array
    """(n, 2): places in the image as it is sent. Pixel i covers i to i + 1."""
    points: Array
    """(n, 3): where their light was found, in display space."""
    light: Light | None = None

    @property
    def on_screen(self) -> Array:
        return self.points[:, 2] == 0


def read_points(path: Path, wall: WallSettings) -> dict[int, Measurement]:
    """By projector, from a table with the columns projector, column, row, x, y and perhaps z."""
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
