"""Finding the triangles that an alpha image hides wholly."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel

from .store import NO_MATERIAL, TILE, WRAPS, StoredMaterial, map_tiles, wrap_index


def find_hidden(records: Array, materials: list[StoredMaterial]) -> Array:
    """Return, for each of these ATTRIBUTES records, whether no texel near the triangle is
    visible."""
    hidden = np.zeros(len(records), bool)
    if not any(material.alpha for material in materials):
        return hidden
    for number in np.unique(records["material"]).tolist():
        if number != NO_MATERIAL and (image := (material := materials[number]).alpha):
            own = records["material"] == number
            size, wraps = (
                (image.width, image.height),
                (WRAPS.index(material.wrap[0]), WRAPS.index(material.wrap[1])),
            )
            uvs = records["uv"][own] * np.array(size, float)
            boxes = uvs.min(axis=1), uvs.max(axis=1)
            hidden[own] = _are_hidden(*boxes, map_tiles(image), size, wraps, material.cutoff)
    return hidden


@kernel
def _are_hidden(
    low: Array,
    high: Array,
    tiles: Array,
    size: tuple[int, int],
    wraps: tuple[int, int],
    cutoff: float,
) -> Array:
    """Test the texels in each box, stopping at the first that is visible."""
    hidden = np.ones(len(low), np.bool_)
    for t in range(len(low)):
        left, top = math.floor(low[t, 0]), math.floor(low[t, 1])
        right = min(max(math.ceil(high[t, 0]), left + 1), left + 2 * size[0])
        for row in range(top, min(max(math.ceil(high[t, 1]), top + 1), top + 2 * size[1])):
            y = wrap_index(row, size[1], wraps[1])
            for column in range(left, right):
                x = wrap_index(column, size[0], wraps[0])
                hidden[t] &= tiles[y // TILE, x // TILE, y % TILE, x % TILE] >> 24 < cutoff
            if not hidden[t]:
                break
    return hidden
