"""The layout of images in a window. A box is (left, top, width, height), in pixels."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array

PANEL_WIDTH = 320
"""In pixels, on a monitor without scaling."""


def beside_panel(window: tuple[int, int], panel_width: int) -> tuple[int, int]:
    """Return the width and height of the picture area, which is what the panel leaves."""
    return max(window[0] - panel_width, 1), window[1]


def bounding_box(boxes: Array, within: Array) -> Array:
    """Return the (4,) box round all of (n, 4) boxes, cropped to the box `within`."""
    first = np.maximum(boxes[:, :2].min(axis=0), within[:2])
    last = np.minimum((boxes[:, :2] + boxes[:, 2:]).max(axis=0), within[:2] + within[2:])
    return np.append(first, np.maximum(last - first, 1))


def centred(size: tuple[int, int], available: tuple[int, int]) -> Array:
    """Return a centred box of exactly this size, even if it exceeds the available size."""
    return np.array([(available[0] - size[0]) // 2, (available[1] - size[1]) // 2, *size])


def fitted(aspect: float, available: tuple[int, int]) -> Array:
    """Return the largest centred box of this aspect ratio that fits the available size."""
    width = min(available[0], round(available[1] * aspect))
    height = min(available[1], round(available[0] / aspect))
    return centred((max(width, 1), max(height, 1)), available)


def quilt_grid(tiles: tuple[int, int], aspect: float, available: tuple[int, int]) -> Array:
    """Return (n, 4) boxes for a quilt's views, row by row from the bottom left."""
    rows, columns = np.divmod(np.arange(tiles[0] * tiles[1]), tiles[0])
    return _grid(columns, tiles[1] - 1 - rows, aspect, available, gap=0)


def reading_grid(count: int, aspect: float, available: tuple[int, int]) -> Array:
    """Return (n, 4) boxes with small gaps between them, row by row from the top left."""
    rows, columns = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    return _grid(columns, rows, aspect, available, gap=2)


def uv_in(boxes: Array, pixel: Array) -> Array | None:
    """Return a pixel's position in the box that holds it, or None if it is in no box.

    The position is given as fractions of that box's width and height.
    """
    uvs = (pixel - boxes[:, :2]) / boxes[:, 2:]
    return next(iter(uvs[((uvs >= 0) & (uvs < 1)).all(axis=1)]), None)


def _grid(
    columns: Array, rows: Array, aspect: float, available: tuple[int, int], gap: int
) -> Array:
    """Return the (n, 4) boxes at these columns and rows of the largest centred grid that fits."""
    shape = np.array([columns.max(), rows.max()]) + 1
    cell = fitted(aspect, (available[0] // shape[0], available[1] // shape[1]))[2:]
    corners = (available - cell * shape + gap) // 2 + np.column_stack([columns, rows]) * cell
    return np.column_stack([corners, np.broadcast_to(np.maximum(cell - gap, 1), corners.shape)])
