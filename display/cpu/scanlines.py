"""Slicing triangles into the segments that one scanline sees, once for all views.

A scanline is a row of samples, so a row of pixels has as many as a pixel has samples. All its beams
lie in one plane through the viewer line. Slicing by that plane is exact at any size of triangle,
though straight edges are curves in a projector's image.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.kernels import inline, kernel

from .colours import blend
from .surface import Surface

End: TypeAlias = tuple[float, float, np.uint32]
"""One end of a segment: x, z and colour."""

_SLACK = 1e-3  # Scanlines. Covers rounding, so that the slicing alone decides what is hit.

# By the bits that say which corners are above a plane: the corner alone on its side, then the rest.
_LONE_FIRST = (np.array([0, 0, 1, 2, 2, 1, 0, 0])[:, None] + np.arange(3)).astype(np.uint8) % 3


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


@kernel
def find_reach(first: int, last: int, surface: Surface, lines: Scanlines, reach: Reach) -> None:
    """Fill in `reach` for a run of patches."""
    points, starts, total = surface.points, surface.starts, lines.total
    for patch in range(first, last):
        base = starts[patch, 0]
        spans = np.empty((starts[patch + 1, 0] - base, 3), np.int32)
        for v in range(len(spans)):
            y, z = points[base + v, 1], points[base + v, 2]
            shrink = (lines.viewer_z - z) / lines.viewer_z
            line = lines.offset + lines.scale * (lines.viewer_y + (y - lines.viewer_y) / shrink)
            line = min(max(-1.0, line), total + 1.0)
            behind_viewer = not shrink > 1e-6
            spans[v, 0] = 0 if behind_viewer else max(math.ceil(line - _SLACK), 0)
            spans[v, 1] = total if behind_viewer else min(math.ceil(line + _SLACK), total)
            spans[v, 2] = (z < lines.far) + 2 * (z > lines.near)
        top, bottom = total, 0
        for t in range(np.uint32(starts[patch, 1]), np.uint32(starts[patch + 1, 1])):
            a = np.uint32(surface.triangles[t, 0] - base)
            b = np.uint32(surface.triangles[t, 1] - base)
            c = np.uint32(surface.triangles[t, 2] - base)
            low = min(spans[a, 0], spans[b, 0], spans[c, 0])
            high = max(spans[a, 1], spans[b, 1], spans[c, 1])
            unseen = (low >= high) | (spans[a, 2] & spans[b, 2] & spans[c, 2] != 0)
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


@inline
def plane_of(lines: Scanlines, line: int) -> tuple[float, float]:
    """A point lies y + slope * z + constant above the scanline's plane."""
    screen_y = (line - lines.offset) / lines.scale
    return (screen_y - lines.viewer_y) / lines.viewer_z, -screen_y


@inline
def _crossing(surface: Surface, a: int, b: int, height_a: float, height_b: float) -> End:
    """Swapping the ends changes no bit of the position, so neighbours meet exactly."""
    per_height = 1 / (height_b - height_a)
    of_a, of_b = height_b * per_height, -height_a * per_height
    x = surface.points[a, 0] * of_a + surface.points[b, 0] * of_b
    z = surface.points[a, 2] * of_a + surface.points[b, 2] * of_b
    return x, z, blend(surface.colours[a], surface.colours[b], np.float32(of_b))


@inline
def _clip(end: End, other: End, lines: Scanlines) -> End:
    z = min(max(end[1], lines.far), lines.near)
    if z == end[1]:
        return end
    share = (z - end[1]) / (other[1] - end[1])
    return end[0] + share * (other[0] - end[0]), z, blend(end[2], other[2], np.float32(share))


@inline
def slice_triangle(
    surface: Surface, triangle: int, plane: tuple[float, float], lines: Scanlines
) -> tuple[bool, End, End]:
    """Whether the triangle crosses the plane within the depth drawn, and the segment's ends."""
    points, corners = surface.points, surface.triangles[triangle]
    above = 0
    for k in range(3):
        above |= (points[corners[k], 1] + plane[0] * points[corners[k], 2] + plane[1] > 0) << k
    a, b, c = (
        corners[_LONE_FIRST[above, 0]],
        corners[_LONE_FIRST[above, 1]],
        corners[_LONE_FIRST[above, 2]],
    )
    height_a = points[a, 1] + plane[0] * points[a, 2] + plane[1]
    one = _crossing(surface, a, b, height_a, points[b, 1] + plane[0] * points[b, 2] + plane[1])
    two = _crossing(surface, a, c, height_a, points[c, 1] + plane[0] * points[c, 2] + plane[1])
    low, high = min(one[1], two[1]), max(one[1], two[1])
    crosses = (0 < above < 7) and low <= lines.near and high >= lines.far
    if crosses and (low < lines.far or high > lines.near):
        one, two = _clip(one, two, lines), _clip(two, one, lines)
    return crosses, one, two
