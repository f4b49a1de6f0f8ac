"""The layer for lines, markers and labels over the picture."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
from imgui_bundle import imgui

from tetrapuzzles.common.arrays import Array

from .layer import FONT_SIZE, Layer, printable

Colour: TypeAlias = tuple[float, float, float, float]

_OUTLINE, _PLATE, _WHITE = (0, 0, 0, 0.6), (0.05, 0.055, 0.07, 0.82), (1, 1, 1, 1)
_PADDING = 7, 4


class Canvas(Layer):
    """Draws shapes with a dark edge, so that they show on any surface.

    Positions are in the window's pixels. Widths and radii are enlarged on a HiDPI monitor.
    """

    @contextmanager
    def within(self, box: Array) -> Iterator[None]:
        """Draw the shapes of the `with` block, clipped to a (left, top, width, height) box."""
        with self.frame():
            self._shapes = imgui.get_background_draw_list()
            self._shapes.push_clip_rect(_vector(box[:2]), _vector(box[:2] + box[2:]))
            yield
            self._shapes.pop_clip_rect()

    def lines(self, segments: Array, colour: Colour, width: float = 2.0) -> None:
        """Draw (n, 2, 2) line segments."""
        for own, wider in ((_OUTLINE, 2), (colour, 0)):
            packed, thickness = _packed(own), (width + wider) * self.window.scale
            for start, end in segments.tolist():
                self._shapes.add_line(start, end, packed, thickness)

    def dot(self, centre: Array, colour: Colour, radius: float = 4.5) -> None:
        for own, wider in ((_OUTLINE, 1.5), (colour, 0)):
            size = (radius + wider) * self.window.scale
            self._shapes.add_circle_filled(_vector(centre), size, _packed(own))

    def label(
        self,
        position: Array,
        text: str,
        anchor: tuple[float, float],
        *,
        title: str = "",
        colour: Colour = _WHITE,
        magnification: float = 1.0,
        max_width: float = 0.0,
    ) -> None:
        """Draw text on a dark plate, below a larger `title` if there is one.

        `anchor` is the point of the plate that lies at `position`, in fractions of its size.
        """
        rows = [(printable(own), size * magnification) for own, size in ((title, 1.3), (text, 1))]
        rows = [(own, size * FONT_SIZE) for own, size in rows if own]
        padding = np.multiply(_PADDING, self.window.scale * magnification * (2 if title else 1))
        extents = np.array([_extent(own, size, max_width) for own, size in rows])
        extents[:-1, 1] += padding[1] / 2
        size = np.array([extents[:, 0].max(), extents[:, 1].sum()]) + 2 * padding
        corner = np.round(position - size * anchor)
        self._shapes.add_rect_filled(_vector(corner), _vector(corner + size), _packed(_PLATE), 4)
        corner += padding.round()
        for (own, font_size), (_, height) in zip(rows, extents, strict=True):
            pixels, font = round(font_size * self.window.scale), imgui.get_font()
            self._shapes.add_text(font, pixels, _vector(corner), _packed(colour), own, max_width)
            corner[1] += round(height)


def _extent(text: str, font_size: float, max_width: float) -> tuple[float, float]:
    """Return the width and height of a text in pixels, when it is wrapped at `max_width`."""
    imgui.push_font(None, font_size)
    size = imgui.calc_text_size(text, False, max_width or -1)
    imgui.pop_font()
    return size.x, size.y


def _vector(values: Array) -> imgui.ImVec2:
    return imgui.ImVec2(float(values[0]), float(values[1]))


def _packed(colour: Colour) -> int:
    return imgui.color_convert_float4_to_u32(imgui.ImVec4(*colour))
