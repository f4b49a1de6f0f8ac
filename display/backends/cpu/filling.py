"""Filling one triangle, or one square, into a band of samples.

A scanline is a row of samples. An edge is always followed from its upper end, so the triangles on
its two sides find the same crossings to the bit, and every sample belongs to one of them.
"""

import math
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

from .colours import OPAQUE, depth_key

_LEAST_NEARNESS = 1e-30  # Above the background's 0.


class Band(NamedTuple):
    first: int
    """Its first scanline."""
    keys: Array
    """(scanlines, width) uint64, from `depth_key`."""
    z: Array
    """The same in float32; or without columns, if depths are not wanted."""
    sample_x: Array
    """Where in its pixel each scanline's sample lies."""


class Corner(NamedTuple):
    x: float
    line: float
    nearness: float
    per_w: float
    z: float
    red: float
    green: float
    blue: float


@inline
def ceiling(value: float, least: int, most: int) -> int:
    return math.ceil(min(most * 1.0, max(least * 1.0, value)))


@inline
def fill_triangle(band: Band, a: Corner, b: Corner, c: Corner) -> None:
    if b.line < a.line:
        a, b = b, a
    if c.line < b.line:
        b, c = c, b
    if b.line < a.line:
        a, b = b, a
    (lines, width), first = band.keys.shape, band.first
    bx, by, cx, cy = b.x - a.x, b.line - a.line, c.x - a.x, c.line - a.line
    per_area = 1 / (bx * cy - cx * by)
    whole, upper, lower = cx / cy, bx / by, (c.x - b.x) / (c.line - b.line)
    for line in range(ceiling(a.line, first, first + lines), ceiling(c.line, first, first + lines)):
        y, shift = line - a.line, band.sample_x[np.uint32(line - first)]
        one = a.x + y * whole
        other = a.x + y * upper if line < b.line else b.x + (line - b.line) * lower
        left, right = min(one, other) - shift, max(one, other) - shift
        for column in range(ceiling(left, 0, width), ceiling(right, 0, width)):
            x = column + shift - a.x
            of_b = min(1.0, max(0.0, (x * cy - y * cx) * per_area))
            of_c = min(1.0 - of_b, max(0.0, (y * bx - x * by) * per_area))
            _shade(band, line - first, column, a, b, c, of_b, of_c)


@inline
def fill_square(band: Band, centre: Corner, width: float, lines: float) -> None:
    first, last, columns = band.first, band.first + len(band.keys), band.keys.shape[1]
    top, bottom = centre.line - lines / 2, centre.line + lines / 2
    for line in range(ceiling(top, first, last), ceiling(bottom, first, last)):
        left = centre.x - width / 2 - band.sample_x[line - first]
        for column in range(ceiling(left, 0, columns), ceiling(left + width, 0, columns)):
            _shade(band, line - first, column, centre, centre, centre, 0.0, 0.0)


@inline
def _shade(
    band: Band, line: int, column: int, a: Corner, b: Corner, c: Corner, of_b: float, of_c: float
) -> None:
    """Test one sample's depth and colour it, given the shares of two corners on the screen."""
    at, of_a = (np.uint32(line), np.uint32(column)), 1.0 - of_b - of_c
    nearness = max(_LEAST_NEARNESS, of_a * a.nearness + of_b * b.nearness + of_c * c.nearness)
    if depth_key(np.float32(nearness), np.uint32(0)) < band.keys[at]:
        return
    of_a, of_b, of_c = of_a * a.per_w, of_b * b.per_w, of_c * c.per_w
    w = 1 / (of_a + of_b + of_c)
    red = int((of_a * a.red + of_b * b.red + of_c * c.red) * w + 0.5)
    green = int((of_a * a.green + of_b * b.green + of_c * c.green) * w + 0.5)
    blue = int((of_a * a.blue + of_b * b.blue + of_c * c.blue) * w + 0.5)
    colour = np.uint32(red | green << 8 | blue << 16 | OPAQUE)
    band.keys[at] = depth_key(np.float32(nearness), colour)
    if band.z.shape[1]:
        band.z[at] = (of_a * a.z + of_b * b.z + of_c * c.z) * w
