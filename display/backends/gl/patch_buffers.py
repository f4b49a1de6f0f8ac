"""Patches in GPU memory. All share one pair of buffers, so that one call can draw any of them."""

import bisect
from typing import Any, NamedTuple

import numpy as np

from display.core.tessellation import patch_bounds
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, Patch

_INITIAL_ROWS = 1 << 18


class ResidentPatch(NamedTuple):
    """A patch's ranges in the pool, and its bounding sphere and longest edge in grid units."""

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


class GeometryPool:
    """One vertex buffer and one index buffer, from which patches are sub-allocated."""

    def __init__(self, context: Any) -> None:
        self.vertices, self.triangles = (
            _BufferAllocator(context, 4 * VERTEX_COLUMNS),
            _BufferAllocator(context, 4 * 3),
        )

    def add(self, patch: Patch) -> ResidentPatch:
        """Upload a patch, with its indices rebased to the shared vertex buffer."""
        first_vertex = self.vertices.store(patch.vertices)
        first_triangle = self.triangles.store(patch.triangles + np.uint32(first_vertex))
        ranges = first_vertex, len(patch.vertices), first_triangle, len(patch.triangles)
        return ResidentPatch(*ranges, *patch_bounds(*patch))

    def remove(self, resident: ResidentPatch) -> None:
        self.vertices.free(resident.first_vertex, resident.vertices)
        self.triangles.free(resident.first_triangle, resident.triangles)

    def release(self) -> None:
        self.vertices.buffer.release()
        self.triangles.buffer.release()


class _BufferAllocator:
    """A first-fit allocator of rows in a buffer. It grows by a copy on the GPU, not an upload."""

    def __init__(self, context: Any, row_bytes: int) -> None:
        self._context, self._row_bytes = context, row_bytes
        self.buffer = context.buffer(reserve=_INITIAL_ROWS * row_bytes, dynamic=True)
        self._free_ranges = [(0, _INITIAL_ROWS)]

    def store(self, rows: Array) -> int:
        """Upload `rows`, and return the index of the first in the buffer."""
        for index, (start, end) in enumerate(self._free_ranges):
            if end - start >= len(rows):
                rest = start + len(rows)
                self._free_ranges[index : index + 1] = [(rest, end)] * (rest < end)
                self.buffer.write(np.ascontiguousarray(rows), start * self._row_bytes)
                return start
        self._grow(len(rows))
        return self.store(rows)

    def free(self, start: int, rows: int) -> None:
        """Return a range of rows to the free list, merging it with its free neighbours."""
        end, free_ranges = start + rows, self._free_ranges
        first = last = bisect.bisect(free_ranges, (start, end))
        if first and free_ranges[first - 1][1] == start:
            first, start = first - 1, free_ranges[first - 1][0]
        if last < len(free_ranges) and free_ranges[last][0] == end:
            last, end = last + 1, free_ranges[last][1]
        free_ranges[first:last] = [(start, end)]

    def _grow(self, needed: int) -> None:
        old, rows = self.buffer, self.buffer.size // self._row_bytes
        more = max(needed, rows // 2)
        self.buffer = self._context.buffer(reserve=(rows + more) * self._row_bytes, dynamic=True)
        self._context.copy_buffer(self.buffer, old)
        old.release()
        self.free(rows, more)
