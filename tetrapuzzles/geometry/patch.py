"""A piece of surface in memory, as the preprocessor, the codec and the renderers all hold it."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array

# A vertex is a row of int32: x, y, z on the model's grid, then these two (see `attributes`).
COLOUR = 3
NORMAL = 4
VERTEX_COLUMNS = 5


class Patch(NamedTuple):
    vertices: Array
    """(n, 5) int32."""
    triangles: Array
    """(m, 3) uint32 rows of `vertices`."""

    @property
    def nbytes(self) -> int:
        return self.vertices.nbytes + self.triangles.nbytes


class Patches(NamedTuple):
    """Several, end to end, so that one call of a kernel serves them all."""

    vertices: Array
    triangles: Array
    starts: Array
    """(n + 1, 2) int64: each one's first vertex and first triangle."""


def blank_patch(vertices: int, triangles: int) -> Patch:
    return Patch(
        np.empty((vertices, VERTEX_COLUMNS), np.int32), np.empty((triangles, 3), np.uint32)
    )
