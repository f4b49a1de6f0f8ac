"""Slicing textured triangles, which are shaded once for each scanline and not once for each view.

The slicer finds a textured triangle's segment as it does any other's. The segment is then shaded at
even steps of under a pixel, or of a fraction of a texel where the texture is magnified. Each step
becomes an ordinary segment with a colour at both ends, so the views draw it without knowing of
textures. Steps that a cut-out hides are left out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

from .binning import Bins
from .blocks import BLOCK, SegmentBlocks, SegmentEnd, append_microspans, append_segment, lerp_ends
from .colours import OPAQUE
from .fragments import (
    Footprint,
    TexturedTriangle,
    Textures,
    footprint_of,
    shade,
    textured_triangle,
    uv_change,
)
from .scanlines import Scanlines
from .slicing import (
    MAX_MICROSPAN_LENGTH,
    EmitterRow,
    corner_of,
    is_sliced,
    scanline_plane,
    segment_of,
    slice_triangles,
)

OUT_OF_ROOM = -1

_MIN_STEP, _MAX_STEP = 0.7, 16.0  # Pixels. The longest step still follows the light well.
_MAX_STEP_WITH_SHADOWS = 1.5
_STEPS_PER_TEXEL = 4
_MAX_STEPS = 1 << 14
_f, _u = np.float32, np.uint32


class TexturedBins(NamedTuple):
    """The textured triangles of a band, binned by scanline."""

    bins: Bins
    textures: Textures
    left: float
    right: float
    """The range of the screen, in millimetres, that the views show."""


@inline
def slice_textured(
    bins: TexturedBins,
    number: int,
    line: int,
    lines: Scanlines,
    row: EmitterRow,
    slicer: Array,
    lists: tuple[SegmentBlocks, SegmentBlocks],
    counts: tuple[int, int],
    limit: int,
) -> tuple[int, int]:
    """Do as `slice_scanline` does, for bin `number`. Returns OUT_OF_ROOM past `limit` segments."""
    starts = bins.bins.starts
    triangles = bins.bins.entries[starts[number] : starts[number + 1]]
    slope, constant = scanline_plane(line, lines)
    for first in range(0, len(triangles), BLOCK):
        own = triangles[first : first + BLOCK]
        slice_triangles(bins.bins, own, line, lines, row, slicer)
        for i in range(len(own)):
            start, end = segment_of(slicer, i)
            if not (is_sliced(slicer, i) and _is_on_screen(start, end, row, bins)):
                continue
            corners = bins.bins.triangles[own[i]]
            triangle = textured_triangle(bins.textures, corners[0], corners[1], corners[2])
            a, b = (
                corner_of(slicer, 0, i, slope, constant),
                corner_of(slicer, 1, i, slope, constant),
            )
            c = corner_of(slicer, 2, i, slope, constant)
            heights, depths = (a[0], b[0], c[0]), (a[1][1], b[1][1], c[1][1])
            weights = _end_weights(heights, depths, lines)
            spacing = (1 - depths[0] / lines.viewer_z) / lines.scale
            rise = _uv_per_height(triangle, heights, _f(spacing))
            counts = _append_steps(triangle, start, end, weights, rise, row, lists, counts, limit)
            if counts[0] == OUT_OF_ROOM:
                return counts
    return counts


@inline
def _is_on_screen(start: SegmentEnd, end: SegmentEnd, row: EmitterRow, bins: TexturedBins) -> bool:
    """Whether any view may show part of a segment."""
    places = (
        start[0] + start[1] * row.leftmost,
        start[0] + start[1] * row.rightmost,
        end[0] + end[1] * row.leftmost,
        end[0] + end[1] * row.rightmost,
    )
    return bool(max(places) >= bins.left and min(places) <= bins.right)


@inline
def _end_weights(heights: Any, depths: Any, lines: Scanlines) -> tuple[Any, Any, Any, Any]:
    """Return the second and third barycentric coordinates of a segment's start, then of its end.

    `heights` and `depths` are those of the triangle's corners. The ends are found on the same
    edges, and clipped to the same depths, as in the slicer.
    """
    a, b, c = heights
    crosses_ab, crosses_bc = (a > 0) != (b > 0), (b > 0) != (c > 0)
    on_ab, on_bc = (a / (a - b), _f(0)), (c / (c - b), b / (b - c))
    b0, c0 = on_ab if crosses_ab else on_bc
    b1, c1 = on_bc if crosses_ab and crosses_bc else (_f(0), a / (a - c))
    z0 = depths[0] + b0 * (depths[1] - depths[0]) + c0 * (depths[2] - depths[0])
    z1 = depths[0] + b1 * (depths[1] - depths[0]) + c1 * (depths[2] - depths[0])
    far, near = _f(lines.far), _f(lines.near)
    if (min(z0, z1) >= far and max(z0, z1) <= near) or z0 == z1:
        return b0, c0, b1, c1
    s, t = (min(max(z0, far), near) - z0) / (z1 - z0), (min(max(z1, far), near) - z0) / (z1 - z0)
    return b0 + s * (b1 - b0), c0 + s * (c1 - c0), b0 + t * (b1 - b0), c0 + t * (c1 - c0)


@inline
def _uv_per_height(triangle: TexturedTriangle, heights: Any, spacing: Any) -> tuple[Any, Any]:
    """Return the shortest move in the texture that rises by `spacing` above the scanline's
    plane."""
    (bu, bv), (cu, cv) = uv_change(triangle, _f(1), _f(0)), uv_change(triangle, _f(0), _f(1))
    to_b, to_c = heights[1] - heights[0], heights[2] - heights[0]
    gu, gv = to_b * cv - to_c * bv, to_c * bu - to_b * cu  # The gradient, times the uv area.
    scale = spacing * (bu * cv - bv * cu) / (gu * gu + gv * gv + _f(1e-30))
    return gu * scale, gv * scale


@inline
def _append_steps(
    triangle: TexturedTriangle,
    start: SegmentEnd,
    end: SegmentEnd,
    weights: tuple[Any, Any, Any, Any],
    rise: tuple[Any, Any],
    row: EmitterRow,
    lists: tuple[SegmentBlocks, SegmentBlocks],
    counts: tuple[int, int],
    limit: int,
) -> tuple[int, int]:
    """Shade one segment at even steps on the screen, and append the steps to `lists`."""
    (b0, c0, b1, c1), (microspans, spans) = weights, counts
    delta_a, delta_b = end[0] - start[0], end[1] - start[1]
    pixels = row.pixels_per_millimetre * max(
        abs(delta_a + delta_b * row.leftmost), abs(delta_a + delta_b * row.rightmost)
    )
    du, dv = uv_change(triangle, b1 - b0, c1 - c0)
    max_step = (
        _MAX_STEP_WITH_SHADOWS
        if triangle.is_coarse and len(triangle.shadows.windows)
        else _MAX_STEP
    )
    for_texels = max(_STEPS_PER_TEXEL * math.sqrt(du * du + dv * dv), pixels / max_step)
    if not pixels < 1e9:
        return counts
    steps = min(int(min(for_texels, pixels / _MIN_STEP)) + 1, _MAX_STEPS)
    parts = int(pixels / (steps * MAX_MICROSPAN_LENGTH)) + 1
    parts = parts if parts <= max(row.max_microspans, 1) else 0  # With 0, each step is a span.
    if max(microspans + steps * parts, spans + steps) > limit:
        return OUT_OF_ROOM, OUT_OF_ROOM

    per_step = _f(1) / _f(steps)
    footprint: Footprint = footprint_of((du * per_step, dv * per_step), rise)
    k0, k1 = _f(1) - start[1], _f(1) - end[1]  # The magnifications, for the perspective.
    latest = start[0], start[1], _u(shade(triangle, b0, c0, footprint))
    for step in range(1, steps + 1):
        s = _f(step) * per_step
        t = s * k1 / (k0 + s * (k1 - k0))
        colour = _u(shade(triangle, b0 + t * (b1 - b0), c0 + t * (c1 - c0), footprint))
        a, b = (
            (start[0] + s * delta_a, start[1] + s * delta_b) if step < steps else (end[0], end[1])
        )
        one, two, latest = latest, (a, b, colour), (a, b, colour)
        if triangle.has_cutouts:
            if not (one[2] | two[2]) >> _u(31):
                continue
            one, two = _clip_to_visible(one, two), _clip_to_visible(two, one)
        one, two = _without_alpha(one), _without_alpha(two)
        if not parts:
            append_segment(lists[1], spans, one, two)
            spans += 1
            continue
        append_microspans(lists[0], microspans, one, two, parts)
        microspans += parts
    return microspans, spans


@inline
def _clip_to_visible(end: SegmentEnd, other: SegmentEnd) -> SegmentEnd:
    """Move an end that is cut out along the segment, to where alpha reaches one half."""
    alpha, other_alpha = _f(np.int32(end[2] >> _u(24))), _f(np.int32(other[2] >> _u(24)))
    if alpha > 127:
        return end
    return lerp_ends(end, other, (_f(127.5) - alpha) / (other_alpha - alpha))


@inline
def _without_alpha(end: SegmentEnd) -> SegmentEnd:
    return end[0], end[1], _u(end[2] & ~OPAQUE)
