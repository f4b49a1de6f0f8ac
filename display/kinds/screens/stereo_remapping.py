"""The stereo formats that need a depth buffer: the optimised anaglyph and the autostereogram.

Both use a pixel's depth to find the other pixel that shows the same point.
"""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel

_LUMA = 0.299, 0.587, 0.114
_SAME_POINT = 1.0  # Pixels by which the parallaxes of two views of one point may differ.
_NO_LINK = -1
_DOT_SEED = 0


class Parallax(NamedTuple):
    """The viewing geometry that converts a depth to a parallax."""

    at_infinity: float
    """The distance between the eyes, in pixels."""
    eye_z: float
    """The distance from the eyes to the screen in millimetres."""


@inline
def _parallax_at(parallax: Parallax, z: float) -> float:
    """Return how many pixels further right a point at `z` is for the right eye than the left."""
    return parallax.at_infinity * (1 - parallax.eye_z / (parallax.eye_z - z))


@kernel
def match_brightness(colours: Array, depths: Array, parallax: Parallax) -> Array:
    """Recolour (2, height, width, 4) images to look equally bright through red and cyan filters.

    A point that both eyes see takes the mean of their two colours, so that highlights match too.
    """
    matched = colours.copy()
    for eye in range(2):
        for y in range(colours.shape[1]):
            own, other, result = colours[eye, y], colours[1 - eye, y], matched[eye, y]
            for x in range(len(own)):
                at = _matching_column(x, 1 - 2 * eye, depths[eye, y], depths[1 - eye, y], parallax)
                colour = _mean(own[x], own[x] if at == _NO_LINK else other[at])
                result[x, 0], result[x, 1], result[x, 2] = _balanced(colour)
    return matched


@inline
def _matching_column(x: int, direction: int, own: Array, other: Array, parallax: Parallax) -> int:
    """Return the column at which the other eye sees column `x`'s point, or `_NO_LINK`.

    `own` and `other` are the eyes' rows of depths. `direction` is 1 from the left eye, else -1.
    """
    shift = _parallax_at(parallax, own[x])
    at = round(x + direction * shift)
    seen = own[x] > -np.inf and 0 <= at < len(other)
    return at if seen and abs(_parallax_at(parallax, other[at]) - shift) < _SAME_POINT else _NO_LINK


@inline
def _mean(a: Array, b: Array) -> Vector:
    return (a[0] * 1.0 + b[0]) / 2, (a[1] * 1.0 + b[1]) / 2, (a[2] * 1.0 + b[2]) / 2


@inline
def _balanced(colour: Vector) -> tuple[int, int, int]:
    """Return a colour whose red part and cyan part each have the luma of the given colour.

    The difference between green and blue is kept as far as the range of levels allows.
    """
    red, green, blue = colour
    luma = _LUMA[0] * red + _LUMA[1] * green + _LUMA[2] * blue
    of_green = _LUMA[1] / (_LUMA[1] + _LUMA[2])
    room = min(luma, 255 - luma) / of_green
    bluer = max(-room, min(blue - green, room))
    green = luma - (1 - of_green) * bluer
    return int(luma + 0.5), int(green + 0.5), int(green + bluer + 0.5)


def autostereogram(depths: Array, parallax: Parallax, budget: float) -> Array:
    """Make a (height, width, 4) random-dot stereogram from the depths seen between the eyes.

    It is for parallel viewing. Dots repeat at half the distance between the eyes for a point on the
    screen, and up to a fifth more or less at the ends of the parallax `budget`, which is in pixels.
    The background is at the far end.
    """
    shifts = parallax.at_infinity * (1 - parallax.eye_z / (parallax.eye_z - depths))
    periods = parallax.at_infinity / 2 * (1 + (shifts / budget).clip(-1, 1) / 5)
    dots = 255 * np.random.default_rng(_DOT_SEED).integers(0, 2, depths.shape, np.uint8)
    _repeat_dots(dots, np.maximum(periods.round(), 1).astype(np.int32))
    return np.dstack([dots, dots, dots, np.full_like(dots, 255)])


@kernel
def _repeat_dots(dots: Array, periods: Array) -> None:
    """Give the two pixels that show each point the same value, in place.

    In each row, the pixels `periods` apart around each column are linked, and then values are
    copied along the links from left to right.
    """
    width = dots.shape[1]
    for y in range(len(dots)):
        to_left, to_right = np.full(width, _NO_LINK), np.full(width, _NO_LINK)
        for x in range(width):
            left = x - periods[y, x] // 2
            if left >= 0 and left + periods[y, x] < width:
                _link(left, left + periods[y, x], to_left, to_right)
        for x in range(width):
            if to_left[x] != _NO_LINK:
                dots[y, x] = dots[y, to_left[x]]


@inline
def _link(left: int, right: int, to_left: Array, to_right: Array) -> None:
    """Link two columns, unless either has a shorter link, which is a nearer point that hides it."""
    rival_left, rival_right = to_left[right], to_right[left]
    if rival_left > left or _NO_LINK != rival_right < right:
        return
    if rival_left != _NO_LINK:
        to_right[rival_left] = _NO_LINK
    if rival_right != _NO_LINK:
        to_left[rival_right] = _NO_LINK
    to_left[right], to_right[left] = left, right
