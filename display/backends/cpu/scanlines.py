"""Culling triangles, and finding the scanlines that they cross, once for all views.

A scanline is a row of samples, so a row of pixels has one scanline for each sample of a pixel.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import cross

from .vertex_stage import LitMesh

_f = np.float32


class Scanlines(NamedTuple):
    """The vertical half of a `Beams` projection, and its depth range, in millimetres."""

    total: int
    """The number of scanlines in an image."""
    offset: float
    scale: float
    """Screen position Sy is on scanline offset + scale * Sy."""
    viewer_y: float
    viewer_z: float
    far: float
    near: float


class ScanlineRanges(NamedTuple):
    """The half-open range of scanlines that each triangle and each patch may cross."""

    triangles: Array
    """(triangles, 2) int32. The range of a culled triangle is empty."""
    patches: Array
    """(patches, 2) int32."""

    @classmethod
    def empty(cls, mesh: LitMesh, buffers: BufferPool) -> "ScanlineRanges":
        counts = len(mesh.triangles), len(mesh.starts) - 1
        return cls(*(buffers.empty((count, 2), np.int32) for count in counts))


class BeamSlopes(NamedTuple):
    """The directions (dx/dz, dy/dz, 1) that the beams of all views have, for back-face culling."""

    middle_x: np.float32
    half_x: np.float32
    """The middle of the range of dx/dz, and half its width."""
    y_at_top: np.float32
    y_per_line: np.float32


@inline
def _is_back_face(mesh: LitMesh, triangle: Any, top: int, bottom: int, slopes: BeamSlopes) -> bool:
    """Return whether a triangle shows only a solid's inside to the beams of these scanlines."""
    corners, windings = mesh.triangles[triangle], mesh.windings
    winding = windings[corners[0]]
    winding = (
        winding if (windings[corners[1]] == winding) & (windings[corners[2]] == winding) else 0
    )
    a, b, c = mesh.points[corners[0]], mesh.points[corners[1]], mesh.points[corners[2]]
    x, y, z = cross(
        (b[0] - a[0], b[1] - a[1], b[2] - a[2]), (c[0] - a[0], c[1] - a[1], c[2] - a[2])
    )
    middle_y = slopes.y_at_top + slopes.y_per_line * _f(top + bottom) * _f(0.5)
    spread = abs(x) * slopes.half_x + abs(y * slopes.y_per_line) * _f(bottom - top) * _f(0.5)
    return bool(_f(winding) * (z + x * slopes.middle_x + y * middle_y) < -spread)


@kernel
def find_scanline_ranges(
    first: int,
    last: int,
    mesh: LitMesh,
    lines: Scanlines,
    slopes: BeamSlopes,
    ranges: ScanlineRanges,
) -> None:
    """Fill in `ranges` for the patches from `first` up to `last`."""
    points, starts, total = mesh.points, mesh.starts, lines.total
    epsilon = 1e-3 + 1e-6 * total  # Covers rounding, so the slicer alone decides what is hit.
    for patch in range(first, last):
        base = starts[patch, 0]
        vertex_ranges = np.empty((starts[patch + 1, 0] - base, 3), np.int32)
        for v in range(len(vertex_ranges)):
            y, z = points[base + v, 1], points[base + v, 2]
            w = (lines.viewer_z - z) / lines.viewer_z
            line = lines.offset + lines.scale * (lines.viewer_y + (y - lines.viewer_y) / w)
            line = min(max(-1.0, line), total + 1.0)
            behind_viewer = not w > 1e-6
            vertex_ranges[v, 0] = 0 if behind_viewer else max(math.ceil(line - epsilon), 0)
            vertex_ranges[v, 1] = total if behind_viewer else min(math.ceil(line + epsilon), total)
            vertex_ranges[v, 2] = (z < lines.far) + 2 * (z > lines.near)
        fill_patch_ranges(patch, mesh, vertex_ranges, total, slopes, ranges)


@inline
def fill_patch_ranges(
    patch: int,
    mesh: LitMesh,
    vertex_ranges: Array,
    total: int,
    slopes: BeamSlopes | None,
    ranges: ScanlineRanges,
) -> None:
    """Fill in `ranges` for one patch and its triangles, giving culled triangles empty ranges.

    `vertex_ranges` is (vertices, 3): each vertex's first scanline, its last, and its outcode (a bit
    for each limit of the view that it is outside). Back faces are culled if there are `slopes`.
    """
    starts, triangles = mesh.starts, mesh.triangles
    base, top, bottom = starts[patch, 0], total, 0
    for t in range(np.uint32(starts[patch, 1]), np.uint32(starts[patch + 1, 1])):
        a = np.uint32(triangles[t, 0] - base)
        b = np.uint32(triangles[t, 1] - base)
        c = np.uint32(triangles[t, 2] - base)
        low = min(vertex_ranges[a, 0], vertex_ranges[b, 0], vertex_ranges[c, 0])
        high = max(vertex_ranges[a, 1], vertex_ranges[b, 1], vertex_ranges[c, 1])
        unseen = (low >= high) | (
            vertex_ranges[a, 2] & vertex_ranges[b, 2] & vertex_ranges[c, 2] != 0
        )
        if slopes is not None:
            unseen |= _is_back_face(mesh, t, low, high, slopes)
        low, high = (total, 0) if unseen else (low, high)
        ranges.triangles[t, 0], ranges.triangles[t, 1] = low, high
        top, bottom = min(top, low), max(bottom, high)
    ranges.patches[patch, 0], ranges.patches[patch, 1] = top, bottom
