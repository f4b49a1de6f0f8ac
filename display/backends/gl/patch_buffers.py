"""Patches in GPU memory: all in one pair of buffers, so that one call can draw any of them."""

import bisect
from typing import Any, NamedTuple

import numpy as np

from display.core.tessellation import measure
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, Patch

_FIRST_ROWS = 1 << 18


class Resident(NamedTuple):
    """Where a patch lies in the arena, and its bounds on the grid."""

    first_vertex: int
    vertices: int
    first_triangle: int
    triangles: int
    x: float
    y: float
    z: float
    radius: float
    longest_edge: float

    @property
    def nbytes(self) -> int:
        return 4 * (VERTEX_COLUMNS * self.vertices + 3 * self.triangles)


class Arena:
    def __init__(self, context: Any) -> None:
        self.vertices, self.triangles = _Heap(context, 4 * VERTEX_COLUMNS), _Heap(context, 4 * 3)

    def add(self, patch: Patch) -> Resident:
        first_vertex = self.vertices.store(patch.vertices)
        first_triangle = self.triangles.store(patch.triangles + np.uint32(first_vertex))
        places = first_vertex, len(patch.vertices), first_triangle, len(patch.triangles)
        return Resident(*places, *measure(*patch))

    def remove(self, resident: Resident) -> None:
        self.vertices.free(resident.first_vertex, resident.vertices)
        self.triangles.free(resident.first_triangle, resident.triangles)

    def release(self) -> None:
        self.vertices.buffer.release()
        self.triangles.buffer.release()


class _Heap:
    """A buffer of rows, handed out first fit. It grows on the GPU, so nothing is uploaded twice."""

    def __init__(self, context: Any, row_bytes: int) -> None:
        self._context, self._row_bytes = context, row_bytes
        self.buffer = context.buffer(reserve=_FIRST_ROWS * row_bytes, dynamic=True)
        self._gaps = [(0, _FIRST_ROWS)]

    def store(self, rows: Array) -> int:
        """Upload rows, and return the number of the first."""
        for place, (start, end) in enumerate(self._gaps):
            if end - start >= len(rows):
                rest = start + len(rows)
                self._gaps[place : place + 1] = [(rest, end)] * (rest < end)
                self.buffer.write(np.ascontiguousarray(rows), start * self._row_bytes)
                return start
        self._grow(len(rows))
        return self.store(rows)

    def free(self, start: int, rows: int) -> None:
        end, gaps = start + rows, self._gaps
        first = last = bisect.bisect(gaps, (start, end))
        if first and gaps[first - 1][1] == start:
            first, start = first - 1, gaps[first - 1][0]
        if last < len(gaps) and gaps[last][0] == end:
            last, end = last + 1, gaps[last][1]
        gaps[first:last] = [(start, end)]

    def _grow(self, needed: int) -> None:
        old, rows = self.buffer, self.buffer.size // self._row_bytes
        more = max(needed, rows // 2)
        self.buffer = self._context.buffer(reserve=(rows + more) * self._row_bytes, dynamic=True)
        self._context.copy_buffer(self.buffer, old)
        old.release()
        self.free(rows, more)
