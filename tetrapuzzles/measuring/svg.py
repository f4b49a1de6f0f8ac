"""Writing a section's outline as an SVG drawing, to a round scale and with a scale bar.

The drawing's unit is a millimetre of paper.
"""

from collections.abc import Iterator

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.scan import AXES, metres_per_unit_of, up_axis_of

from .lengths import format_point, plain, round_down, scale_bar

_MAX_SIDE = 250.0  # With its margins, the drawing fits on A3 either way up.
_MIN_LIFE_SIZE = 25.0  # A smaller outline is enlarged.
_MARGIN, _FOOTER, _MIN_WIDTH, _MAX_BAR = 10.0, 14.0, 90.0, 50.0
_MIN_SINE = 0.1  # Of the angle from the up axis to the normal. A flatter plane is drawn as a plan.


def svg_of(model: Model, section: Section, lines: list[Array], up: Array | None) -> Iterator[str]:
    """Yield the text of a drawing of the (n, 3) lines, as seen from the side that is cut away."""
    axes = _page_axes(np.array(section.normal), _declared_up(model) if up is None else up)
    origin = lines[0][0]
    flat = (np.concatenate(lines) - origin) @ axes.T
    scale, caption = _scale_for(model, max(np.ptp(flat, axis=0).max(), model.grid.step))
    size = scale * np.ptp(flat, axis=0)
    width, height = np.ceil(np.maximum(size, [_MIN_WIDTH, 0]) + 2 * _MARGIN + [0, _FOOTER])
    corner = origin + (flat.min(axis=0) - np.array([(width - size[0]) / 2, _MARGIN]) / scale) @ axes
    right, down = (", ".join(f"{part:z.9g}" for part in axis) for axis in axes)

    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}mm" height="{height:g}mm" '
        f'viewBox="0 0 {width:g} {height:g}">\n'
        f"<desc>The top left corner is at ({format_point(model, corner)}) in the model. "
        f"Right is ({right}), and down is ({down}).</desc>\n"
        '<g id="outline" fill="none" stroke="black" stroke-width="0.25" stroke-linejoin="round">\n'
    )
    for line in lines:
        is_closed = np.array_equal(line[0], line[-1])
        on_page = scale * (line[: len(line) - is_closed] - corner) @ axes.T
        points = "%.5f,%.5f\n" * len(on_page) % (*on_page.ravel().tolist(),)
        yield f'<{"polygon" if is_closed else "polyline"} points="{points[:-1]}"/>\n'
    length, label = scale_bar(model, _MAX_BAR / scale)
    bottom = height - _MARGIN
    yield (
        '</g>\n<g id="scale" font-family="sans-serif" font-size="3.5">\n'
        f'<rect x="{_MARGIN:g}" y="{bottom - 1:g}" width="{scale * length:g}" height="1"/>\n'
        f'<text x="{_MARGIN:g}" y="{bottom - 2.5:g}">{label}</text>\n'
        f'<text x="{width - _MARGIN:g}" y="{bottom:g}" text-anchor="end">{caption}</text>\n'
        "</g>\n</svg>\n"
    )


def _declared_up(model: Model) -> Array:
    """Return the (3,) up axis that the model declares, or else z."""
    return np.vstack([np.eye(3), -np.eye(3)])[AXES.index(up_axis_of(model.metadata) or "z")]


def _page_axes(normal: Array, up: Array) -> Array:
    """Return the (2, 3) unit vectors of the model that point right and down on the page.

    A plan has x to the right, or else y if it is a section across x.
    """
    right = np.cross(up / np.linalg.norm(up), normal)
    if np.linalg.norm(right) < _MIN_SINE:
        right = np.eye(3)[int(abs(normal[0]) > 0.9)]
        right -= (right @ normal) * normal
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(right, normal)])


def _scale_for(model: Model, side: float) -> tuple[float, str]:
    """Return the millimetres of paper for one unit of an outline of this size, and a caption."""
    if (metres := metres_per_unit_of(model.metadata)) is None:
        scale = round_down(_MAX_SIDE / side)
        return scale, f"1 unit = {plain(scale)} mm"
    life_size = side * metres * 1000
    ratio = 1.0 if _MIN_LIFE_SIZE <= life_size <= _MAX_SIDE else round_down(_MAX_SIDE / life_size)
    return ratio * metres * 1000, f"Scale {plain(max(ratio, 1))}:{plain(max(1 / ratio, 1))}"
