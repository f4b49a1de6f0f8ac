"""The vertex stage of the triangle rasteriser: one image at a time, for cameras and for maps."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from display.core.projections import Cameras, Directions
from display.core.sampling import map_at
from display.core.scene import Frame, Look
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel
from tetrapuzzles.geometry.vectors import dot, row, transform

from .clipping import MARGIN, NEARNESS, PROJECTED_COLUMNS, W, X, Y
from .triangles import rasterise
from .vertex_stage import Surface


class _Map(NamedTuple):
    to_eye: Array
    table: Array
    half_angle: float
    near: float
    far: float


def draw_cameras(surface: Surface, cameras: Cameras, look: Look, depths: bool) -> Frame:
    rows = [np.array([x, y, w - z, w, cameras.limit]) for x, y, z, w in cameras.to_pixels()]
    return _draw(surface, _through_camera, rows, cameras.size, 0, look, depths)


def draw_directions(surface: Surface, directions: Directions, look: Look, depths: bool) -> Frame:
    near, far = map(float, directions.depth)
    view = _Map(directions.to_eye, directions.table, directions.half_angle, near, far)
    return _draw(
        surface, _through_map, [view], directions.size, directions.point_size, look, depths
    )


def _draw(
    surface: Surface,
    project: Callable[[Array, Any, Array], None],
    views: Sequence[Any],
    size: tuple[int, int],
    point_size: float,
    look: Look,
    depths: bool,
) -> Frame:
    pixels = np.empty((len(views), size[1], size[0]), np.uint32)
    z = np.empty((len(views), size[1] * depths, size[0]), np.float32)
    projected = np.empty((len(surface.points), PROJECTED_COLUMNS), np.float32)
    runs = [slice(*surface.starts[[first, last], 0]) for first, last in surface.shares()]

    def project_all(view: Any) -> None:
        in_parallel(lambda run: project(surface.points[run], view, projected[run]), runs)

    for number, view in enumerate(views):
        project_all(view)
        rasterise(surface, projected, point_size, look, pixels[number], z[number])
    return Frame(pixels[..., None].view(np.uint8), z if depths else None)


@kernel
def _through_camera(points: Array, rows: Array, projected: Array) -> None:
    for v in range(len(points)):
        point = row(points, v)
        for k in range(PROJECTED_COLUMNS):
            projected[v, k] = dot(row(rows, k), point) + rows[k, 3]


@kernel
def _through_map(points: Array, view: _Map, projected: Array) -> None:
    """With the distance as w, colours and depths vary across a triangle as they should."""
    for v in range(len(points)):
        x, y, z = transform(view.to_eye, row(points, v))
        aside = math.sqrt(x * x + y * y) + 1e-20
        distance, angle = math.sqrt(aside * aside + z * z), math.atan2(aside, z)
        spread = angle / view.half_angle / aside
        column, line, within = _look_up(view.table, x * spread, y * spread)
        projected[v, X], projected[v, Y] = column * distance, line * distance
        projected[v, NEARNESS] = 2 * view.near * (view.far - distance) / (view.far - view.near)
        projected[v, W] = distance
        projected[v, MARGIN] = min(within, view.half_angle - angle) * distance


@inline
def _look_up(table: Array, x: float, y: float) -> tuple[float, float, float]:
    """Bilinear, for x and y from -1 to 1. Beyond those the outermost cells carry on."""
    columns, rows = _cell(x, len(table) - 1), _cell(y, len(table) - 1)
    column, line = map_at(table, columns, rows, 0), map_at(table, columns, rows, 1)
    return column, line, map_at(table, columns, rows, 2)


@inline
def _cell(place: float, cells: int) -> tuple[int, int, float]:
    place = (place + 1) / 2 * cells
    first = max(min(int(place), cells - 1), 0)
    return first, first + 1, place - first
