"""Vertex projection for the triangle rasteriser, by a camera matrix or by a direction map."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from display.core.projections import Cameras, Directions
from display.core.sampling import sample_map
from display.core.scene import Frame, ShadingParameters
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel
from tetrapuzzles.geometry.vectors import dot, row, transform

from .clipping import MARGIN, NEARNESS, PROJECTED_COLUMNS, W, X, Y
from .fragments import Textures
from .triangles import rasterise
from .vertex_stage import LitMesh


class _DirectionMap(NamedTuple):
    """The fields of a `Directions` projection, in a form that kernels accept."""

    to_eye: Array
    table: Array
    half_angle: float
    near: float
    far: float


def draw_cameras(
    mesh: LitMesh,
    textures: Textures | None,
    cameras: Cameras,
    shading: ShadingParameters,
    depths: bool,
    is_sorted: bool,
    buffers: BufferPool,
) -> Frame:
    """Rasterise the mesh once for each camera."""
    rows = [np.array([x, y, w - z, w, cameras.limit]) for x, y, z, w in cameras.to_pixels()]
    return _draw(
        mesh,
        textures,
        _project_by_camera,
        rows,
        cameras.size,
        0,
        shading,
        depths,
        is_sorted,
        buffers,
    )


def draw_directions(
    mesh: LitMesh,
    textures: Textures | None,
    directions: Directions,
    shading: ShadingParameters,
    depths: bool,
    is_sorted: bool,
    buffers: BufferPool,
) -> Frame:
    """Rasterise the mesh into the one image of a direction map."""
    near, far = map(float, directions.depth)
    view = _DirectionMap(directions.to_eye, directions.table, directions.half_angle, near, far)
    return _draw(
        mesh,
        textures,
        _project_by_map,
        [view],
        directions.size,
        directions.point_size,
        shading,
        depths,
        is_sorted,
        buffers,
    )


def _draw(
    mesh: LitMesh,
    textures: Textures | None,
    project: Callable[[Array, Any, Array], None],
    views: Sequence[Any],
    size: tuple[int, int],
    point_size: float,
    shading: ShadingParameters,
    depths: bool,
    is_sorted: bool,
    buffers: BufferPool,
) -> Frame:
    """Project all vertices with the kernel `project` and rasterise them, for each view in turn."""
    pixels = buffers.empty((len(views), size[1], size[0]), np.uint32)
    z = buffers.empty((len(views), size[1] * depths, size[0]), np.float32)
    projected = buffers.empty((len(mesh.points), PROJECTED_COLUMNS), np.float32)
    runs = [slice(*mesh.starts[[first, last], 0]) for first, last in mesh.patch_runs()]

    def project_all(view: Any) -> None:
        in_parallel(lambda run: project(mesh.points[run], view, projected[run]), runs)

    for number, view in enumerate(views):
        project_all(view)
        rasterise(
            mesh,
            textures,
            projected,
            point_size,
            is_sorted,
            shading,
            pixels[number],
            z[number],
            buffers,
        )
    return Frame(pixels[..., None].view(np.uint8), z if depths else None)


@kernel
def _project_by_camera(points: Array, rows: Array, projected: Array) -> None:
    """Fill `projected` with `LitMesh.points` multiplied by the (5, 4) matrix `rows`."""
    for v in range(len(points)):
        point = row(points, v)
        for k in range(PROJECTED_COLUMNS):
            projected[v, k] = dot(row(rows, k), point) + rows[k, 3]


@kernel
def _project_by_map(points: Array, view: _DirectionMap, projected: Array) -> None:
    """Fill `projected` by looking up each point's direction from the eye in the map.

    The distance from the eye serves as w, which makes interpolation perspective-correct.
    """
    for v in range(len(points)):
        x, y, z = transform(view.to_eye, row(points, v))
        off_axis = math.sqrt(x * x + y * y) + 1e-20
        distance, angle = math.sqrt(off_axis * off_axis + z * z), math.atan2(off_axis, z)
        spread = angle / view.half_angle / off_axis
        column, line, within = _look_up(view.table, x * spread, y * spread)
        projected[v, X], projected[v, Y] = column * distance, line * distance
        projected[v, NEARNESS] = 2 * view.near * (view.far - distance) / (view.far - view.near)
        projected[v, W] = distance
        projected[v, MARGIN] = min(within, view.half_angle - angle) * distance


@inline
def _look_up(table: Array, x: float, y: float) -> tuple[float, float, float]:
    """Sample the table bilinearly at x and y from -1 to 1, and extrapolate beyond that range."""
    columns, rows = _cell(x, len(table) - 1), _cell(y, len(table) - 1)
    column, line = sample_map(table, columns, rows, 0), sample_map(table, columns, rows, 1)
    return column, line, sample_map(table, columns, rows, 2)


@inline
def _cell(position: float, cells: int) -> tuple[int, int, float]:
    """Return the two nodes around a position from -1 to 1, and the weight of the second."""
    position = (position + 1) / 2 * cells
    first = max(min(int(position), cells - 1), 0)
    return first, first + 1, position - first
