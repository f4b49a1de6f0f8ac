"""Where pictures go in a window. A box is its left, top, width and height, in pixels."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array


def centred(size: tuple[int, int], room: tuple[int, int]) -> Array:
    """A box of exactly this size, which may overhang."""
    return np.array([(room[0] - size[0]) // 2, (room[1] - size[1]) // 2, *size])


def fitted(aspect: float, room: tuple[int, int]) -> Array:
    """The largest box of this shape."""
    width, height = min(room[0], round(room[1] * aspect)), min(room[1], round(room[0] / aspect))
    return centred((max(width, 1), max(height, 1)), room)


def quilt_grid(tiles: tuple[int, int], aspect: float, room: tuple[int, int]) -> Array:
    """(n, 4) boxes for a quilt's views, from the bottom left."""
    rows, columns = np.divmod(np.arange(tiles[0] * tiles[1]), tiles[0])
    return _grid(columns, tiles[1] - 1 - rows, aspect, room, gap=0)


def reading_grid(count: int, aspect: float, room: tuple[int, int]) -> Array:
    """(n, 4) boxes from the top left, a little apart."""
    rows, columns = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    return _grid(columns, rows, aspect, room, gap=2)


def spot_in(boxes: Array, pixel: Array) -> Array | None:
    """The shares of the width and the height at which a pixel lies in its box, if it has one."""
    spots = (pixel - boxes[:, :2]) / boxes[:, 2:]
    return next(iter(spots[((spots >= 0) & (spots < 1)).all(axis=1)]), None)


def _grid(columns: Array, rows: Array, aspect: float, room: tuple[int, int], gap: int) -> Array:
    shape = np.array([columns.max(), rows.max()]) + 1
    cell = fitted(aspect, (room[0] // shape[0], room[1] // shape[1]))[2:]
    corners = (room - cell * shape + gap) // 2 + np.column_stack([columns, rows]) * cell
    return np.column_stack([corners, np.broadcast_to(np.maximum(cell - gap, 1), corners.shape)])
