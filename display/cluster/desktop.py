"""Where a back end's window lies on its desktop, and its projectors' images in the window."""

import itertools
from typing import NamedTuple

import numpy as np

from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

_PREVIEW_WIDTH, _PREVIEW_COLUMNS, _PREVIEW_GAP = 128, 4, 32


class Arrangement(NamedTuple):
    """One window spans all of a back end's outputs, so that one swap changes them all."""

    position: tuple[int, int]
    tile: tuple[int, int]
    corners: Array
    """(share, 2): each image's top left corner in the window."""

    @property
    def size(self) -> tuple[int, int]:
        width, height = (self.corners.max(axis=0) + self.tile).tolist()
        return width, height


def arrange(wall: Wall, share: range) -> Arrangement:
    """As the profile's `outputs` say; without any, a small preview."""
    outputs = wall.cluster.outputs
    if not outputs:
        return _preview(wall, share)
    places = {projector: np.array(outputs[projector % len(outputs)]) for projector in share}
    for one, other in itertools.combinations(share, 2):
        if (np.abs(places[one] - places[other]) < wall.size).all():
            raise TetraPuzzlesError(
                f"It draws projectors {one} and {other}, whose `outputs` overlap in the display "
                f"{wall.name}. Start a rank for each computer, and one more; or mend `outputs`."
            )
    corners = np.array([*places.values()])
    x, y = corners.min(axis=0).tolist()
    return Arrangement((x, y), wall.size, corners - (x, y))


def _preview(wall: Wall, share: range) -> Arrangement:
    """The windows of ranks on one desktop stand in two columns."""
    tile = _PREVIEW_WIDTH, max(_PREVIEW_WIDTH * wall.size[1] // wall.size[0], 1)
    columns = max(_PREVIEW_COLUMNS, round(len(share) ** 0.5))
    rows, places = np.divmod(np.arange(len(share)), columns)
    window = Arrangement((0, 0), tile, np.column_stack([places, rows]) * tile)
    row, column = divmod(share.start // len(share), 2)
    step_x, step_y = (side + _PREVIEW_GAP for side in window.size)
    return window._replace(position=(column * step_x, _PREVIEW_GAP + row * step_y))
