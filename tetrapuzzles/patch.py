"""A piece of surface in memory, as the preprocessor, the codec and the renderers all hold it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array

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


def empty_patch() -> Patch:
    return Patch(np.empty((0, VERTEX_COLUMNS), np.int32), np.empty((0, 3), np.uint32))


def join(patches: Sequence[Patch]) -> Patch:
    """All the patches as one. Vertices that they share stay separate."""
    vertices = np.concatenate([patch.vertices for patch in patches or [empty_patch()]])
    triangles = np.empty((sum(len(patch.triangles) for patch in patches), 3), np.uint32)
    base = first = 0
    for patch in patches:
        last = first + len(patch.triangles)
        np.add(patch.triangles, base, out=triangles[first:last])
        base, first = base + len(patch.vertices), last
    return Patch(vertices, triangles)
