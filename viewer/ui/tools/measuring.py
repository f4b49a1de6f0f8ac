"""The tools that pick points of the full-resolution surface, and measure between them."""

from typing import TYPE_CHECKING

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.measuring.lengths import format_length, format_point, scale_bar
from viewer.state.session import Session

from .picture import Picture

if TYPE_CHECKING:
    from viewer.ui.toolkit.canvas import Canvas

_AMBER, _WHITE = (1.0, 0.8, 0.25, 1.0), (1.0, 1.0, 1.0, 1.0)
_MIN_LABELLED_PIXELS = 90  # A path's shorter segments get no label of their own.
_MAX_BAR_PIXELS, _BAR_MARGIN, _TICK = 220, 24, 5


def pick_point(session: Session, picture: Picture, pixel: Array) -> None:
    """Add the surface point under a pixel to the measurement, if there is one."""
    from tetrapuzzles.measuring.picking import pick  # Its kernels are loaded on first use.

    if (ray := picture.ray_through(pixel)) is not None:
        point = pick(session.model, ray[0], ray[1], picture.state.section)
        if point is not None:
            session.study.add_point(point)


def as_table(session: Session, separator: str) -> str:
    """Return the points as rows of text: x, y and z, and the distances from the last and first."""
    points, lengths = np.array(session.study.points), np.append(0, session.study.lengths)
    rows = np.column_stack([points, lengths, lengths.cumsum()]).tolist()
    lines = [["x", "y", "z", "segment", "path"], *([repr(cell) for cell in row] for row in rows)]
    return "".join(separator.join(line) + "\n" for line in lines)


def draw_measurement(canvas: "Canvas", session: Session, picture: Picture) -> None:
    """Draw the picked points and the segments between them, with their coordinates or lengths."""
    model, points, lengths = session.model, np.array(session.study.points), session.study.lengths
    ends, scale = np.stack([points[:-1], points[1:]], axis=1), canvas.window.scale
    canvas.lines(picture.segments(ends), _AMBER)
    pixels = [picture.pixel_of(point) for point in points]
    for pixel in pixels:
        if pixel is not None:
            canvas.dot(pixel, _AMBER)
    for start, end, length in zip(pixels, pixels[1:], lengths, strict=False):
        if start is not None and end is not None:
            is_long = np.linalg.norm(end - start) > _MIN_LABELLED_PIXELS * scale
            if is_long or len(lengths) == 1:
                anchor = 0.5, (0.5 if is_long else 1.5)
                canvas.label((start + end) / 2, format_length(model, length), anchor)
    if pixels[-1] is not None and len(lengths) != 1:
        total = f"Path {format_length(model, lengths.sum())}"
        text = total if len(lengths) else format_point(model, points[0])
        canvas.label(pixels[-1], text, (0.5, 1.45), colour=_AMBER)


def draw_scale_bar(canvas: "Canvas", session: Session, picture: Picture, depth: float) -> None:
    """Draw a bar of a round length, which is true at this depth in display space."""
    scale, per_unit = canvas.window.scale, picture.pixels_per_unit(np.array([0, 0, depth]))
    longest = min(_MAX_BAR_PIXELS * scale, picture.box[2] / 3) / per_unit
    length, text = scale_bar(session.model, longest)
    right, y = picture.box[:2] + picture.box[2:] - _BAR_MARGIN * scale
    left, tick = right - length * per_unit, _TICK * scale
    ticks = [[(x, y - tick), (x, y + tick)] for x in (left, right)]
    canvas.lines(np.array([[(left, y), (right, y)], *ticks]), _WHITE)
    canvas.label(np.array([(left + right) / 2, y - tick]), text, (0.5, 1.05))
