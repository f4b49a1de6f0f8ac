"""The sample vase's decoration, unrolled: cobalt blue and gold on white, with fine writing.

A point is a complex number: its real part runs round the vase in turns, and its imaginary part up
the vase in the same unit.
"""

import math
import textwrap
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tetrapuzzles.common.arrays import Array

# The bands of ornament from the bottom up, each of which names its upper edge.
BAND_EDGES = (
    *("base", "foot", "flutes", "lower key", "belly"),
    *("upper key", "shoulder", "collar", "neck", "rim"),
)
_WHITE, _WASH, _BLUE, _COBALT = (243, 241, 232), (168, 192, 226), (62, 100, 182), (20, 38, 116)
_GOLD, _BRONZE, _RED = (222, 174, 72), (140, 92, 28), (186, 62, 40)
_HAIRLINE = 0.00028
_SUPERSAMPLING = 2
_INSCRIPTION = (
    "This vase was never thrown, glazed or fired. Its wall is a curve turned about an axis, and "
    "its flowers are sums of sines. From across the room it is a blue and white shape, and a few "
    "thousand triangles will do. Come closer, and the petals part. Closer still, and each has its "
    "veins, each leaf its hatching, and these lines, which were a grey haze, turn into words. "
    "A scan holds far more than one picture can show. The art is to fetch only what the eye can "
    "tell apart, and to have the rest ready when it leans in. If you can read this, every texel "
    "has come through."
)

Colour = tuple[int, int, int]


class _Canvas:
    """An indexed-colour image that is one turn wide, with drawing in the painting's units."""

    def __init__(self, width: int, height: float) -> None:
        self.image = Image.new("P", (width, math.ceil(width * height)), _WHITE)
        self._draw, self._scale, self._height = ImageDraw.Draw(self.image), width, height

    def _pixels(self, points: Any) -> list[float]:
        flipped = (np.conj(np.atleast_1d(points)) + 1j * self._height) * self._scale
        return flipped.view(float).tolist()

    def line(self, points: Any, colour: Colour, hairlines: float = 1) -> None:
        width = round(hairlines * _HAIRLINE * self._scale)
        if width:
            self._draw.line(self._pixels(points), colour, width)

    def shape(self, points: Any, fill: Colour, outline: Colour = _COBALT) -> None:
        self._draw.polygon(self._pixels(points), fill)
        self.line(np.append(points, points[0]), outline, 1.5)

    def band(self, low: float, high: float, colour: Colour) -> None:
        self._draw.rectangle(self._pixels([1j * high, 1 + 1j * low]), colour)

    def text(self, centre: complex, words: str, size: float, colour: Colour) -> None:
        font = ImageFont.load_default(max(size * self._scale, 2))
        x, y = self._pixels(centre)
        self._draw.text((x, y), words, colour, font, anchor="mm")


def paint(width: int, height: float, edges: dict[str, float]) -> Image.Image:
    """Return the RGB painting, `width` pixels wide and `height` turns tall.

    `edges` gives the height in turns of each of `BAND_EDGES`.
    """
    canvas = _Canvas(width * _SUPERSAMPLING, height)
    base, foot, flutes, lower_key, belly, upper_key, shoulder, collar, neck, rim = (
        edges[name] for name in BAND_EDGES
    )
    _belly(canvas, lower_key, belly)
    _leaves(canvas, foot, flutes, 24)
    _leaves(canvas, collar, neck, 10)
    _scales(canvas, upper_key, shoulder)
    _key_pattern(canvas, flutes, lower_key, 64)
    _key_pattern(canvas, belly, upper_key, 64)
    _key_pattern(canvas, neck, rim, 12)
    _gilding(canvas, base, foot)
    _gilding(canvas, shoulder, collar)
    canvas.band(rim, rim + 0.04, _GOLD)
    for edge in edges.values():
        canvas.line([1j * edge, 1 + 1j * edge], _BRONZE, 10)
        canvas.line([1j * edge, 1 + 1j * edge], _GOLD, 7)
    return canvas.image.convert("RGB").reduce(_SUPERSAMPLING)


def _circle(centre: complex, radius: Any) -> Array:
    return centre + radius * np.exp(2j * math.pi * np.linspace(0, 1, 97))


def _leaf(
    canvas: _Canvas, root: complex, axis: complex, width: float, fill: Colour, veins: int
) -> None:
    """Draw a hatched leaf or petal from `root` to `root + axis`. `width` is relative to its
    length."""
    t = np.linspace(0, 1, veins + 3)
    edge = t + 0.5j * width * np.sin(math.pi * t**1.4) ** 0.8
    canvas.shape(root + axis * np.concatenate([edge, edge[::-1].conj()]), fill)
    ink = _WASH if fill in (_COBALT, _BLUE) else _COBALT
    for point in edge[2:-1]:
        vein = np.array([point, max(point.real - point.imag, 0), point.conjugate()])
        canvas.line(root + axis * vein, ink)
    canvas.line([root, root + axis], ink)


def _flower(canvas: _Canvas, centre: complex, radius: float, petals: int) -> None:
    """Draw three rings of petals round a gold centre."""
    for ring, (length, fill) in enumerate([(1, _COBALT), (0.74, _WASH), (0.46, _RED)]):
        for turn in (np.arange(petals) + ring / 2) / petals:
            axis = length * radius * np.exp(2j * math.pi * turn)
            _leaf(canvas, centre, axis, 5 / petals, fill, round(500 * length * radius) + 3)
    canvas.shape(_circle(centre, 0.17 * radius), _GOLD, _BRONZE)


def _belly(canvas: _Canvas, low: float, high: float) -> None:
    """Draw two medallions with the inscription, and flowering scrolls between them."""
    middle, height = (low + high) / 2, high - low
    t = np.linspace(0, 1, 120)
    for index, x in enumerate(np.arange(-1, 17) / 16 + 1 / 32):
        for side in (1, -1):
            centre = x + 1j * (middle + side * 0.245 * height)
            spiral = 0.2 * height * (1 - 0.6 * t) * np.exp(1j * (9 * t + 1.2))
            spiral = (spiral if index % 2 else -spiral.conj()).real + 1j * side * -spiral.imag
            canvas.line(centre + spiral, _COBALT, 3.5)
            for k in range(0, 84, 6):
                tangent = spiral[k + 1] - spiral[k]
                axis = 0.075 * height * tangent / abs(tangent) * np.exp(0.7j * (-1) ** (k // 6))
                _leaf(canvas, centre + spiral[k], axis, 0.45, _BLUE, 6)
            _flower(canvas, centre, 0.11 * height, 9)
    radius = 0.47 * height
    for x in np.arange(7) / 6:
        centre = x + 1j * middle
        if round(6 * x) % 3:
            canvas.shape(_circle(centre, 0.72 * radius), _WHITE)
            _flower(canvas, centre, 0.7 * radius, 14)
            continue
        lobes = 1 + 0.05 * np.abs(np.sin(np.linspace(0, 12 * math.pi, 97)))
        for size, fill in (lobes, _COBALT), (0.94, _GOLD), (0.9, _WHITE):
            canvas.shape(_circle(centre, size * radius), fill)
        canvas.text(centre + 0.58j * radius, "TetraPuzzles", 0.18 * radius, _RED)
        for row, words in enumerate(textwrap.wrap(_INSCRIPTION, 46)):
            canvas.text(centre + 1j * radius * (0.38 - 0.08 * row), words, 0.06 * radius, _COBALT)


def _leaves(canvas: _Canvas, low: float, high: float, count: int) -> None:
    """Draw a band of upright leaves, with paler ones behind them."""
    height = high - low
    for shift, length, fill in (0, 0.97, _WASH), (0.5, 0.88, _COBALT), (0.5, 0.45, _GOLD):
        for x in (np.arange(count + 1) + shift) / count:
            _leaf(canvas, x + 1j * low, 1j * length * height, 0.85 / count / height, fill, 44)


def _scales(canvas: _Canvas, low: float, high: float) -> None:
    """Draw a band of overlapping waves, each of concentric arcs."""
    count = 36
    rows = np.arange(high, low, -0.3 / count)
    for row, y in enumerate(rows):
        for x in (np.arange(count + 1) + row % 2 / 2) / count:
            for ring, fill in enumerate([_COBALT, _WHITE, _BLUE, _WHITE, _WASH, _GOLD]):
                arc = _circle(x + 1j * y, (0.56 - 0.09 * ring) / count)[::2]
                canvas.shape(arc.real + 1j * arc.imag.clip(low, high), fill)


def _key_pattern(canvas: _Canvas, low: float, high: float, count: int) -> None:
    """Draw a gold meander on a cobalt band."""
    canvas.band(low, high, _COBALT)
    key = np.array([0, 4j, 4 + 4j, 4 + 1j, 2 + 1j, 2 + 2j, 3 + 2j, 3 + 3j, 1 + 3j, 1, 5])
    key = key.real / 5 / count + 1j * (low + (high - low) * (0.22 + 0.14 * key.imag))
    for x in np.arange(count) / count:
        canvas.line(x + key, _GOLD, 0.06 * (high - low) / _HAIRLINE)


def _gilding(canvas: _Canvas, low: float, high: float) -> None:
    """Draw a gold band with engraved cross-hatching."""
    canvas.band(low, high, _GOLD)
    for x in np.arange(-20, 120) / 100:
        for slant in (high - low, low - high):
            canvas.line([x + 1j * low, x + slant + 1j * high], _BRONZE, 2)
