"""Finding the triangles that each scanline crosses, once for all views.

A scanline is a row of samples, so a row of pixels has as many as a pixel has samples.
"""

import math
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import dot, row, subtract, triangle_normal

from .vertex_stage import Surface


class Scanlines(NamedTuple):
    total: int
    offset: float
    scale: float
    """Screen position Sy is on scanline offset + scale * Sy."""
    viewer_y: float
    viewer_z: float
    far: float
    near: float


class Reach(NamedTuple):
    """The scanlines, from a first up to a last, that things may cross."""

    triangles: Array
    """(m, 2) int32."""
    patches: Array

    @classmethod
    def empty(cls, surface: Surface) -> "Reach":
        counts = len(surface.triangles), len(surface.starts) - 1
        return cls(*(np.empty((count, 2), np.int32) for count in counts))


class Culling(NamedTuple):
    """Triangles that turn their backs to a row of eyes, from end to end, are left out."""

    winding: float
    """As in `Look`; 0 leaves out nothing."""
    leftmost: Vector
    rightmost: Vector


NO_CULLING = Culling(0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))


@inline
def _is_hidden(surface: Surface, triangle: int | np.uint32, culling: Culling) -> bool:
    points, corners = surface.points, surface.triangles[triangle]
    a = row(points, corners[0])
    normal = triangle_normal(a, row(points, corners[1]), row(points, corners[2]))
    left, right = (
        dot(normal, subtract(culling.leftmost, a)),
        dot(normal, subtract(culling.rightmost, a)),
    )
    return (culling.winding * left < 0) & (culling.winding * right < 0)


@kernel
def find_reach(
    first: int, last: int, surface: Surface, lines: Scanlines, culling: Culling, reach: Reach
) -> None:
    """Fill in `reach` for a run of patches."""
    points, starts, total = surface.points, surface.starts, lines.total
    slack = 1e-3 + 1e-6 * total  # Covers rounding, so that the slicing alone decides what is hit.
    for patch in range(first, last):
        base = starts[patch, 0]
        spans = np.empty((starts[patch + 1, 0] - base, 3), np.int32)
        for v in range(len(spans)):
            y, z = points[base + v, 1], points[base + v, 2]
            shrink = (lines.viewer_z - z) / lines.viewer_z
            line = lines.offset + lines.scale * (lines.viewer_y + (y - lines.viewer_y) / shrink)
            line = min(max(-1.0, line), total + 1.0)
            behind_viewer = not shrink > 1e-6
            spans[v, 0] = 0 if behind_viewer else max(math.ceil(line - slack), 0)
            spans[v, 1] = total if behind_viewer else min(math.ceil(line + slack), total)
            spans[v, 2] = (z < lines.far) + 2 * (z > lines.near)
        reach_of_patch(patch, surface, spans, total, culling, reach)


@inline
def reach_of_patch(
    patch: int, surface: Surface, spans: Array, total: int, culling: Culling, reach: Reach
) -> None:
    """Fill in `reach` for a patch and its triangles.

    `spans` has, for each of its vertices, a first scanline, a last, and a bit for each limit of
    the view that it is past.
    """
    starts, triangles = surface.starts, surface.triangles
    base, top, bottom = starts[patch, 0], total, 0
    for t in range(np.uint32(starts[patch, 1]), np.uint32(starts[patch + 1, 1])):
        a = np.uint32(triangles[t, 0] - base)
        b = np.uint32(triangles[t, 1] - base)
        c = np.uint32(triangles[t, 2] - base)
        low = min(spans[a, 0], spans[b, 0], spans[c, 0])
        high = max(spans[a, 1], spans[b, 1], spans[c, 1])
        unseen = (low >= high) | (spans[a, 2] & spans[b, 2] & spans[c, 2] != 0)
        if culling.winding:
            unseen |= _is_hidden(surface, t, culling)
        low, high = (total, 0) if unseen else (low, high)
        reach.triangles[t, 0], reach.triangles[t, 1] = low, high
        top, bottom = min(top, low), max(bottom, high)
    reach.patches[patch, 0], reach.patches[patch, 1] = top, bottom


@kernel
def list_crossings(
    top: int, bottom: int, starts: Array, order: Array, reach: Reach
) -> tuple[Array, Array]:
    """The triangles on each scanline of a band, and where each scanline's start.

    Patches are taken in the given `order`.
    """
    room = 1
    for patch in order:
        if reach.patches[patch, 0] < bottom and reach.patches[patch, 1] > top:
            room += starts[patch + 1, 1] - starts[patch, 1]
    inside, count, spans = np.empty(room, np.uint32), 0, reach.triangles
    for patch in order:
        if reach.patches[patch, 0] < bottom and reach.patches[patch, 1] > top:
            for t in range(np.uint32(starts[patch, 1]), np.uint32(starts[patch + 1, 1])):
                inside[np.uint32(count)] = t
                count += (spans[t, 0] < bottom) & (spans[t, 1] > top)

    changes = np.zeros(bottom - top + 1, np.int64)
    for i in range(count):
        changes[np.uint32(max(spans[inside[i], 0] - top, 0))] += 1
        changes[np.uint32(min(spans[inside[i], 1], bottom) - top)] -= 1
    ends, crossing, total = np.zeros(bottom - top + 1, np.int64), 0, 0
    for line in range(bottom - top):
        crossing += changes[line]
        ends[line + 1], total = total, total + crossing
    triangles = np.empty(total, np.uint32)
    for i in range(count):
        t = inside[i]
        for line in range(
            np.uint32(max(spans[t, 0] - top, 0)), np.uint32(min(spans[t, 1], bottom) - top)
        ):
            triangles[np.uint32(ends[line + 1])] = t
            ends[line + 1] += 1
    return triangles, ends
