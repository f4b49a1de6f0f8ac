"""Copying the texels that a leaf's triangles use from the scan's images into the leaf's atlas."""

from typing import NamedTuple

import numpy as np

from preprocess.readers.textures.store import TILE
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

from .charts import BLOCK
from .sampling import Sampler, pack_rgba, sample

OPAQUE = 0xFF000000


class ChartCopies(NamedTuple):
    """The charts of one material, and where each comes from."""

    places: Array
    """(c, 4) int64: left, top, width and height in the atlas."""
    origins: Array
    """(c, 2) int64: the top left corner in the material's texels."""
    limits: Array
    """(c, 4) float64, as `sample` takes them."""
    width: float
    height: float
    """The material's size in texels. Images of another size are resampled to it."""


@kernel
def mark_used_blocks(uvs: Array, is_used: Array) -> None:
    """Mark the blocks of an atlas that bilinear filtering reads within (m, 3, 2) triangles."""
    reach = BLOCK / 2 + 0.51  # From a block's centre to the last position that reads it.
    for t in range(len(uvs)):
        us, vs = (
            (uvs[t, 0, 0], uvs[t, 1, 0], uvs[t, 2, 0]),
            (uvs[t, 0, 1], uvs[t, 1, 1], uvs[t, 2, 1]),
        )
        winding = (us[1] - us[0]) * (vs[2] - vs[0]) - (us[2] - us[0]) * (vs[1] - vs[0])
        sign = 1.0 if winding >= 0 else -1.0
        last_row = min(int(max(vs) + 0.5) // BLOCK, len(is_used) - 1)
        last_column = min(int(max(us) + 0.5) // BLOCK, is_used.shape[1] - 1)
        for row in range(int(min(vs) - 0.5) // BLOCK, last_row + 1):
            for column in range(int(min(us) - 0.5) // BLOCK, last_column + 1):
                x, y, touches = (column + 0.5) * BLOCK, (row + 0.5) * BLOCK, True
                for k in range(3):
                    du, dv = us[(k + 1) % 3] - us[k], vs[(k + 1) % 3] - vs[k]
                    inside_by = sign * (du * (y - vs[k]) - dv * (x - us[k]))
                    touches &= inside_by + reach * (abs(du) + abs(dv)) >= 0
                is_used[row, column] |= touches


@inline
def _lies_in_image(image: Sampler, charts: ChartCopies, x: int, y: int) -> bool:
    """Whether the block at (x, y) can be copied as it is, without wrapping or resampling."""
    is_same_size = image.width == charts.width and image.height == charts.height
    return is_same_size and 0 <= x <= image.width - BLOCK and 0 <= y <= image.height - BLOCK


@kernel
def copy_colours(image: Sampler, charts: ChartCopies, is_used: Array, atlas: Array) -> None:
    """Fill the charts' used blocks of a (height, width) uint32 atlas with opaque colours."""
    for chart in range(len(charts.places)):
        left, top = charts.places[chart, 0], charts.places[chart, 1]
        for down in range(0, charts.places[chart, 3], BLOCK):
            for across in range(0, charts.places[chart, 2], BLOCK):
                if is_used[(top + down) // BLOCK, (left + across) // BLOCK]:
                    x, y = charts.origins[chart, 0] + across, charts.origins[chart, 1] + down
                    _copy_block(image, charts, chart, x, y, atlas[top + down :], left + across)


@inline
def _copy_block(
    image: Sampler, charts: ChartCopies, chart: int, x: int, y: int, rows: Array, left: int
) -> None:
    if _lies_in_image(image, charts, x, y):
        for j in range(BLOCK):
            source = image.tiles[y // TILE, x // TILE, y % TILE + j, x % TILE :]
            target = rows[j, left:]
            for i in range(BLOCK):
                target[i] = source[i] | OPAQUE
        return
    for j in range(BLOCK):
        for i in range(BLOCK):
            u, v = (x + i + 0.5) / charts.width, (y + j + 0.5) / charts.height
            red, green, blue, _ = sample(image, u, v, charts.limits[chart])
            rows[j, left + i] = pack_rgba(red, green, blue, 255.0)


@kernel
def copy_alpha(
    image: Sampler, cutoff: float, charts: ChartCopies, is_used: Array, atlas: Array
) -> None:
    """Set the alpha of the charts' used blocks, rescaled so that 128 and more is visible.

    `cutoff`, from 0 to 255, is the least alpha of `image` that is visible.
    """
    slope = 127.5 / max(min(cutoff, 255 - cutoff), 1.0)
    for chart in range(len(charts.places)):
        left, top = charts.places[chart, 0], charts.places[chart, 1]
        for down in range(charts.places[chart, 3]):
            v = (charts.origins[chart, 1] + down + 0.5) / charts.height
            for across in range(charts.places[chart, 2]):
                if is_used[(top + down) // BLOCK, (left + across) // BLOCK]:
                    u = (charts.origins[chart, 0] + across + 0.5) / charts.width
                    alpha = 128 + slope * (sample(image, u, v, charts.limits[chart])[3] - cutoff)
                    colour = np.int64(atlas[top + down, left + across]) & 0xFFFFFF
                    atlas[top + down, left + across] = colour | int(min(max(alpha, 0), 255)) << 24
