"""Patches in GPU memory.

All untextured patches share one pair of buffers, so that one call can draw any of them. Textured
ones share another pair, with wider vertices, and each has OpenGL textures of its own.
"""

import bisect
from typing import Any, NamedTuple

import numpy as np

from display.core.tessellation import patch_bounds
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, DrawablePatch, TexturedPatch

_INITIAL_ROWS = 1 << 18
_TEXTURED_COLUMNS = VERTEX_COLUMNS + 4  # Then two float32 for uv, and four uint16 for the chart.
_NO_OFFSET = bytes([128, 128, 128, 255])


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
    images: tuple[Any, ...] = ()
    """The OpenGL textures of its texels and its normal offsets, if it is textured."""

    @property
    def nbytes(self) -> int:
        columns = _TEXTURED_COLUMNS if self.images else VERTEX_COLUMNS
        texels = sum(image.width * image.height for image in self.images)
        return 4 * (columns * self.vertices + 3 * self.triangles + texels)


class GeometryBuffers(NamedTuple):
    """One vertex buffer and one index buffer, from which patches are sub-allocated."""

    vertices: "_BufferAllocator"
    triangles: "_BufferAllocator"
    layout: tuple[str, ...]
    """The format of a vertex, then the names of its attributes, as moderngl takes them."""


class GeometryPool:
    """The GPU memory of all resident patches."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._buffers: dict[bool, GeometryBuffers] = {}

    def buffers(self, textured: bool) -> GeometryBuffers:
        """Return the buffers of the textured patches, or of the others."""
        if textured not in self._buffers:
            layout: tuple[str, ...] = "3i 2i", "position", "colour_and_normal"
            if textured:
                layout = "3i 2i 2f 4u2", *layout[1:], "atlas_uv", "chart_box"
            columns = _TEXTURED_COLUMNS if textured else VERTEX_COLUMNS
            vertices, triangles = (_BufferAllocator(self._context, 4 * n) for n in (columns, 3))
            self._buffers[textured] = GeometryBuffers(vertices, triangles, layout)
        return self._buffers[textured]

    def add(self, patch: DrawablePatch) -> ResidentPatch:
        """Upload a patch, with its indices rebased to the shared vertex buffer."""
        rows, images = patch.vertices, []
        if isinstance(patch, TexturedPatch):
            rows = np.hstack([rows, patch.uvs.view(np.int32), patch.charts.view(np.int32)])
            images = [self._upload(patch.texels), self._upload(patch.normal_offsets)]
        buffers = self.buffers(bool(images))
        first_vertex = buffers.vertices.store(rows)
        first_triangle = buffers.triangles.store(patch.triangles + np.uint32(first_vertex))
        ranges = first_vertex, len(patch.vertices), first_triangle, len(patch.triangles)
        return ResidentPatch(*ranges, *patch_bounds(patch.vertices, patch.triangles), tuple(images))

    def remove(self, resident: ResidentPatch) -> None:
        buffers = self.buffers(bool(resident.images))
        buffers.vertices.free(resident.first_vertex, resident.vertices)
        buffers.triangles.free(resident.first_triangle, resident.triangles)
        for image in resident.images:
            image.release()

    def release(self) -> None:
        for buffers in self._buffers.values():
            buffers.vertices.buffer.release()
            buffers.triangles.buffer.release()

    def _upload(self, texels: Array) -> Any:
        """Make a texture of (height, width) uint32 RGBA, or of one zero offset if it is empty."""
        if not texels.size:
            return self._context.texture((1, 1), 4, _NO_OFFSET)
        return self._context.texture(texels.shape[::-1], 4, texels)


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
