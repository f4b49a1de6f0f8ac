"""The formats that use depths to find the two pixels that show one point."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel

_LUMA = 0.299, 0.587, 0.114
_SAME_POINT = 1.0  # Pixels by which the parallaxes of two views of one point may differ.
_NO_LINK = -1
_DOT_SEED = 0


class Parallax(NamedTuple):
    at_infinity: float
    """The distance between the eyes, in pixels."""
    eye_z: float


@inline
def _parallax_at(parallax: Parallax, z: float) -> float:
    """How many pixels further right a point lies in the right eye's image than in the left's."""
    return parallax.at_infinity * (1 - parallax.eye_z / (parallax.eye_z - z))


@kernel
def match_brightness(colours: Array, depths: Array, parallax: Parallax) -> Array:
    """The two images in colours that look equally bright through a red and a cyan filter.

    A point that both eyes see takes the mean of their two colours, so that highlights match too.
    """
    matched = colours.copy()
    for eye in range(2):
        for y in range(colours.shape[1]):
            own, other, result = colours[eye, y], colours[1 - eye, y], matched[eye, y]
            for x in range(len(own)):
                at = _partner(x, 1 - 2 * eye, depths[eye, y], depths[1 - eye, y], parallax)
                colour = _mean(own[x], own[x] if at == _NO_LINK else other[at])
                result[x, 0], result[x, 1], result[x, 2] = _balanced(colour)
    return matched


@inline
def _partner(x: int, direction: int, own: Array, other: Array, parallax: Parallax) -> int:
    """The column at which the other eye sees this pixel's point, if it does."""
    shift = _parallax_at(parallax, own[x])
    at = round(x + direction * shift)
    seen = own[x] > -np.inf and 0 <= at < len(other)
    return at if seen and abs(_parallax_at(parallax, other[at]) - shift) < _SAME_POINT else _NO_LINK


@inline
def _mean(a: Array, b: Array) -> Vector:
    return (a[0] * 1.0 + b[0]) / 2, (a[1] * 1.0 + b[1]) / 2, (a[2] * 1.0 + b[2]) / 2


@inline
def _balanced(colour: Vector) -> tuple[int, int, int]:
    """Red is the colour's luma. So is the luma of green and blue, which keep their difference."""
    red, green, blue = colour
    luma = _LUMA[0] * red + _LUMA[1] * green + _LUMA[2] * blue
    of_green = _LUMA[1] / (_LUMA[1] + _LUMA[2])
    room = min(luma, 255 - luma) / of_green
    bluer = max(-room, min(blue - green, room))
    green = luma - (1 - of_green) * bluer
    return int(luma + 0.5), int(green + 0.5), int(green + bluer + 0.5)


def autostereogram(depths: Array, parallax: Parallax, budget: float) -> Array:
    """(height, width, 4) random dots for parallel viewing, from the middle eye's depths.

    Dots repeat at half the distance between the eyes for a point on the screen, and up to a fifth
    more or less at the ends of the parallax `budget`. The background is at the far end.
    """
    shifts = parallax.at_infinity * (1 - parallax.eye_z / (parallax.eye_z - depths))
    periods = parallax.at_infinity / 2 * (1 + (shifts / budget).clip(-1, 1) / 5)
    dots = 255 * np.random.default_rng(_DOT_SEED).integers(0, 2, depths.shape, np.uint8)
    _repeat_dots(dots, np.maximum(periods.round(), 1).astype(np.int32))
    return np.dstack([dots, dots, dots, np.full_like(dots, 255)])


@kernel
def _repeat_dots(dots: Array, periods: Array) -> None:
    """Make the two pixels of each point alike. Where points compete for one, the nearer wins."""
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
    rival_left, rival_right = to_left[right], to_right[left]
    if rival_left > left or _NO_LINK != rival_right < right:
        return
    if rival_left != _NO_LINK:
        to_right[rival_left] = _NO_LINK
    if rival_right != _NO_LINK:
        to_left[rival_right] = _NO_LINK
    to_left[right], to_right[left] = left, right
