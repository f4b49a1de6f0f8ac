"""The position of a back end's window on its desktop, and of each image in that window."""

import itertools
from typing import NamedTuple

import numpy as np

from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

_PREVIEW_WIDTH, _PREVIEW_COLUMNS, _PREVIEW_GAP = 128, 4, 32


class WindowLayout(NamedTuple):
    """The layout in pixels of one window that spans all of a back end's video outputs.

    With a single window, one buffer swap changes all the outputs together.
    """

    position: tuple[int, int]
    tile: tuple[int, int]
    corners: Array
    """(projectors, 2): each image's top left corner in the window."""

    @property
    def size(self) -> tuple[int, int]:
        width, height = (self.corners.max(axis=0) + self.tile).tolist()
        return width, height


def window_layout(wall: Wall, projectors: range) -> WindowLayout:
    """Lay out the window by the profile's `outputs`, or as a small preview if it has none."""
    outputs = wall.cluster.outputs
    if not outputs:
        return _preview(wall, projectors)
    positions = {projector: np.array(outputs[projector % len(outputs)]) for projector in projectors}
    for one, other in itertools.combinations(projectors, 2):
        if (np.abs(positions[one] - positions[other]) < wall.size).all():
            raise TetraPuzzlesError(
                f"It draws projectors {one} and {other}, whose `outputs` overlap in the display "
                f"{wall.name}. Start a rank for each computer, and one more; or mend `outputs`."
            )
    corners = np.array([*positions.values()])
    x, y = corners.min(axis=0).tolist()
    return WindowLayout((x, y), wall.size, corners - (x, y))


def _preview(wall: Wall, projectors: range) -> WindowLayout:
    """Lay out a small preview window. Those of ranks that share a desktop form two columns."""
    tile = _PREVIEW_WIDTH, max(_PREVIEW_WIDTH * wall.size[1] // wall.size[0], 1)
    columns = max(_PREVIEW_COLUMNS, round(len(projectors) ** 0.5))
    rows, positions = np.divmod(np.arange(len(projectors)), columns)
    window = WindowLayout((0, 0), tile, np.column_stack([positions, rows]) * tile)
    row, column = divmod(projectors.start // len(projectors), 2)
    step_x, step_y = (side + _PREVIEW_GAP for side in window.size)
    return window._replace(position=(column * step_x, _PREVIEW_GAP + row * step_y))
