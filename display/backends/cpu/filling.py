"""Scan conversion of one triangle, or one square point, into a band of samples.

A scanline is a row of samples. An edge is always interpolated from its upper end, so the two
triangles that share it compute bit-identical crossings, and every sample belongs to exactly one.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

from .colours import OPAQUE, depth_key
from .fragments import Footprint, TexturedTriangle, shade

_MAX_TESTED_SAMPLES = 200
_MIN_NEARNESS = 1e-30  # Above the background's 0.


class SampleBand(NamedTuple):
    """The colour and depth buffers of a run of consecutive scanlines."""

    first: int
    """The index of the band's first scanline in the image."""
    keys: Array
    """(scanlines, width) uint64, from `depth_key`."""
    z: Array
    """The z of each sample, in float32 and the same shape; empty if depths are not wanted."""
    sample_x: Array
    """(scanlines,): the horizontal position of each scanline's sample within its pixel."""


class ScreenVertex(NamedTuple):
    """A vertex after the perspective divide: its column, its scanline and its attributes.

    For a textured triangle, `green` and `blue` hold the second and third barycentric coordinates.
    """

    x: float
    line: float
    nearness: float
    inverse_w: float
    z: float
    red: float
    green: float
    blue: float


Shader: TypeAlias = tuple[TexturedTriangle, Footprint] | None
"""What shades the samples of a triangle; None to interpolate its vertices' colours."""


@inline
def clamped_ceil(value: float, low: int, high: int) -> int:
    """Round `value` up to an integer from `low` to `high`."""
    return math.ceil(min(high * 1.0, max(low * 1.0, value)))


@inline
def _is_hidden(band: SampleBand, a: ScreenVertex, b: ScreenVertex, c: ScreenVertex) -> bool:
    """Return whether a small triangle, sorted from the top, is behind every sample of its box.

    That spares its set-up, which costs more than its few samples do. A large one gives False.
    """
    (lines, width), first = band.keys.shape, band.first
    left, right = min(a.x, b.x, c.x) - 1.0, max(a.x, b.x, c.x)
    if not (right - left) * (c.line - a.line) < _MAX_TESTED_SAMPLES:
        return False
    nearest = max(a.nearness, b.nearness, c.nearness) * (1 + 1e-6)
    key = depth_key(np.float32(max(nearest, _MIN_NEARNESS)), np.uint32(0))
    column, end = clamped_ceil(left, 0, width), clamped_ceil(right, 0, width)
    top, bottom = (
        clamped_ceil(a.line, first, first + lines),
        clamped_ceil(c.line, first, first + lines),
    )
    for line in range(top - first, bottom - first):
        keys = band.keys[np.uint32(line)]
        for x in range(column, end):
            if keys[np.uint32(x)] <= key:
                return False
    return True


@inline
def fill_triangle(
    band: SampleBand, a: ScreenVertex, b: ScreenVertex, c: ScreenVertex, shader: Shader
) -> None:
    """Shade every sample of the band that the triangle covers, whatever its winding."""
    if b.line < a.line:
        a, b = b, a
    if c.line < b.line:
        b, c = c, b
    if b.line < a.line:
        a, b = b, a
    (lines, width), first = band.keys.shape, band.first
    if _is_hidden(band, a, b, c):
        return
    bx, by, cx, cy = b.x - a.x, b.line - a.line, c.x - a.x, c.line - a.line
    inverse_area = 1 / (bx * cy - cx * by)
    whole, upper, lower = cx / cy, bx / by, (c.x - b.x) / (c.line - b.line)
    for line in range(
        clamped_ceil(a.line, first, first + lines), clamped_ceil(c.line, first, first + lines)
    ):
        y, shift = line - a.line, band.sample_x[np.uint32(line - first)]
        one = a.x + y * whole
        other = a.x + y * upper if line < b.line else b.x + (line - b.line) * lower
        left, right = min(one, other) - shift, max(one, other) - shift
        # The compiler does not vectorise a loop with such an end, which would cost more to set up
        # than its one or two samples do.
        column, right = clamped_ceil(left, 0, width), min(width * 1.0, max(0.0, right))
        while column < right:
            x = column + shift - a.x
            weight_b = min(1.0, max(0.0, (x * cy - y * cx) * inverse_area))
            weight_c = min(1.0 - weight_b, max(0.0, (y * bx - x * by) * inverse_area))
            _shade(band, line - first, column, a, b, c, weight_b, weight_c, shader)
            column += 1


@inline
def fill_square(band: SampleBand, centre: ScreenVertex, width: float, lines: float) -> None:
    """Shade the samples of a point that is `width` pixels wide and `lines` scanlines high."""
    first, last, columns = band.first, band.first + len(band.keys), band.keys.shape[1]
    top, bottom = centre.line - lines / 2, centre.line + lines / 2
    for line in range(clamped_ceil(top, first, last), clamped_ceil(bottom, first, last)):
        left = centre.x - width / 2 - band.sample_x[line - first]
        for column in range(clamped_ceil(left, 0, columns), clamped_ceil(left + width, 0, columns)):
            _shade(band, line - first, column, centre, centre, centre, 0.0, 0.0, None)


@inline
def _shade(
    band: SampleBand,
    line: int,
    column: int,
    a: ScreenVertex,
    b: ScreenVertex,
    c: ScreenVertex,
    weight_b: float,
    weight_c: float,
    shader: Shader,
) -> None:
    """Depth-test one sample, and store its perspective-correct colour if it passes.

    `weight_b` and `weight_c` are its barycentric coordinates in screen space.
    """
    at, weight_a = (np.uint32(line), np.uint32(column)), 1.0 - weight_b - weight_c
    nearness = max(
        _MIN_NEARNESS, weight_a * a.nearness + weight_b * b.nearness + weight_c * c.nearness
    )
    if depth_key(np.float32(nearness), np.uint32(0)) < band.keys[at]:
        return
    weight_a, weight_b, weight_c = (
        weight_a * a.inverse_w,
        weight_b * b.inverse_w,
        weight_c * c.inverse_w,
    )
    w = 1 / (weight_a + weight_b + weight_c)
    green = (weight_a * a.green + weight_b * b.green + weight_c * c.green) * w
    blue = (weight_a * a.blue + weight_b * b.blue + weight_c * c.blue) * w
    if shader is None:
        red = int((weight_a * a.red + weight_b * b.red + weight_c * c.red) * w + 0.5)
        colour = np.uint32(red | int(green + 0.5) << 8 | int(blue + 0.5) << 16 | OPAQUE)
    else:
        colour = shade(shader[0], np.float32(green), np.float32(blue), shader[1])
        if not colour >> np.uint32(31):
            return
        colour = np.uint32(colour | OPAQUE)
    band.keys[at] = depth_key(np.float32(nearness), colour)
    if band.z.shape[1]:
        band.z[at] = (weight_a * a.z + weight_b * b.z + weight_c * c.z) * w
