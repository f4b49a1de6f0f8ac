"""The general rasteriser: any projected vertices, as triangles or points, in bands of rows."""

from typing import NamedTuple

import numpy as np

from display.core.scene import Look, sample_positions
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel

from . import clipping
from .clipping import BLUE, GREEN, NEARNESS, PLANES, PROJECTED_COLUMNS, RED, W, X, Y, Z
from .filling import Band, Corner, ceiling, fill_square, fill_triangle
from .resolve import resolve
from .scanlines import NO_CULLING, Reach, reach_of_patch
from .vertex_stage import Surface

_BAND_SCANLINES = 64
_CLIPPING_BITS = (1 << PLANES) - 1
_LEFT, _RIGHT = 1 << PLANES, 2 << PLANES
_LEAST_W = 1e-12


class _Canvas(NamedTuple):
    pixels: Array
    """(height, width) uint32."""
    depths: Array
    """The same in float32; or without rows, if depths are not wanted."""
    background: int
    sample_x: Array
    point_size: float


class _Mesh(NamedTuple):
    surface: Surface
    projected: Array
    outside: Array
    """uint8 for each vertex: a bit for each clipping plane, and side of the image, it is past."""
    reach: Reach


def rasterise(
    surface: Surface, projected: Array, point_size: float, look: Look, pixels: Array, depths: Array
) -> None:
    """Draw one image into `pixels`, and the greatest z of each pixel's samples into `depths`."""
    background = int.from_bytes(look.background, "little")
    sample_x = sample_positions(look.samples)[:, 0].copy()
    canvas = _Canvas(pixels, depths, background, sample_x, float(point_size))
    mesh = _Mesh(surface, projected, np.empty(len(projected), np.uint8), Reach.empty(surface))
    in_parallel(lambda run: _find_reach(*run, mesh, canvas), surface.shares())
    rows, height = min(max(_BAND_SCANLINES // look.samples, 1), 32), len(pixels)
    in_parallel(
        lambda top: _draw_band(top, min(top + rows, height), mesh, canvas), range(0, height, rows)
    )


@inline
def _on_screen(vertices: Array, v: int, samples: int) -> tuple[float, float, float]:
    """The column, the scanline, and 1 / w."""
    per_w = 1 / max(vertices[v, W] * 1.0, _LEAST_W)
    return vertices[v, X] * per_w, vertices[v, Y] * per_w * samples - 0.5, per_w


@kernel
def _find_reach(first: int, last: int, mesh: _Mesh, canvas: _Canvas) -> None:
    """Fill in `outside` and `reach` for a run of patches."""
    starts, outside = mesh.surface.starts, mesh.outside
    samples, width = len(canvas.sample_x), canvas.pixels.shape[1]
    total, border = len(canvas.pixels) * samples, int(canvas.point_size * samples)
    for patch in range(first, last):
        base = starts[patch, 0]
        spans = np.empty((starts[patch + 1, 0] - base, 3), np.int32)
        for v in range(base, starts[patch + 1, 0]):
            x, w = mesh.projected[v, X], mesh.projected[v, W]
            sides = _LEFT * (x < 0) | _RIGHT * (x > width * w)
            outside[v] = clipping.planes_crossed(mesh.projected, v) | sides
            line = ceiling(_on_screen(mesh.projected, v, samples)[1], 0, total)
            # A clipped edge stays between its ends, unless it passes through the eye's plane.
            slack = 1 if outside[v] & _CLIPPING_BITS else 0
            slack = slack if w > _LEAST_W else total
            spans[v - base, 0], spans[v - base, 1] = line - slack - border, line + slack + border
            spans[v - base, 2] = outside[v]
        reach_of_patch(patch, mesh.surface, spans, total, NO_CULLING, mesh.reach)


@kernel
def _draw_band(top: int, bottom: int, mesh: _Mesh, canvas: _Canvas) -> None:
    samples, width = len(canvas.sample_x), canvas.pixels.shape[1]
    lines = (bottom - top) * samples
    band = Band(
        top * samples,
        np.full((lines, width), canvas.background, np.uint64),
        np.full((lines, width if len(canvas.depths) else 0), -np.inf, np.float32),
        np.empty(lines),
    )
    for line in range(lines):
        band.sample_x[line] = canvas.sample_x[line % samples]
    polygons = np.empty((PLANES + 1, clipping.MOST_CORNERS, clipping.CORNER_COLUMNS))
    for patch in range(len(mesh.reach.patches)):
        if not _crosses(mesh.reach.patches, patch, band):
            continue
        if canvas.point_size:
            _draw_points(patch, mesh, samples, canvas.point_size, band)
        else:
            _draw_triangles(patch, mesh, samples, polygons, band)
    _resolve_band(top, band, np.zeros((2, width), np.uint32), canvas)


@inline
def _crosses(reach: Array, number: int, band: Band) -> bool:
    return (reach[number, 0] < band.first + len(band.keys)) & (reach[number, 1] > band.first)


@inline
def _draw_points(patch: int, mesh: _Mesh, samples: int, size: float, band: Band) -> None:
    for v in range(mesh.surface.starts[patch, 0], mesh.surface.starts[patch + 1, 0]):
        if not mesh.outside[v]:
            fill_square(band, _vertex(mesh, v, samples), size, size * samples)


@inline
def _draw_triangles(patch: int, mesh: _Mesh, samples: int, polygons: Array, band: Band) -> None:
    starts, triangles, outside = mesh.surface.starts, mesh.surface.triangles, mesh.outside
    for t in range(np.uint32(starts[patch, 1]), np.uint32(starts[patch + 1, 1])):
        if not _crosses(mesh.reach.triangles, t, band):
            continue
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        if (outside[a] | outside[b] | outside[c]) & _CLIPPING_BITS:
            _draw_clipped(t, mesh, samples, polygons, band)
        else:
            one, two = _vertex(mesh, a, samples), _vertex(mesh, b, samples)
            fill_triangle(band, one, two, _vertex(mesh, c, samples))


@inline
def _draw_clipped(triangle: int, mesh: _Mesh, samples: int, polygons: Array, band: Band) -> None:
    for k in range(3):
        v, corner = mesh.surface.triangles[triangle, k], polygons[0, k]
        for column in range(PROJECTED_COLUMNS):
            corner[column] = mesh.projected[v, column]
        corner[Z], corner[RED], corner[GREEN], corner[BLUE] = _attributes(mesh.surface, v)
    fan = polygons[PLANES]
    for k in range(2, clipping.clip(polygons)):
        one, two = _corner(fan, 0, samples), _corner(fan, k - 1, samples)
        fill_triangle(band, one, two, _corner(fan, k, samples))


@inline
def _attributes(surface: Surface, v: int) -> tuple[float, float, float, float]:
    colour = np.int32(surface.colours[v])
    red, green, blue = colour & 255, colour >> 8 & 255, colour >> 16 & 255
    return surface.points[v, 2] * 1.0, red * 1.0, green * 1.0, blue * 1.0


@inline
def _vertex(mesh: _Mesh, v: int, samples: int) -> Corner:
    x, line, per_w = _on_screen(mesh.projected, v, samples)
    z, red, green, blue = _attributes(mesh.surface, v)
    return Corner(x, line, mesh.projected[v, NEARNESS] * per_w, per_w, z, red, green, blue)


@inline
def _corner(polygon: Array, k: int, samples: int) -> Corner:
    (x, line, per_w), own = _on_screen(polygon, k, samples), polygon[k]
    return Corner(x, line, own[NEARNESS] * per_w, per_w, own[Z], own[RED], own[GREEN], own[BLUE])


@inline
def _resolve_band(top: int, band: Band, sums: Array, canvas: _Canvas) -> None:
    samples, width = len(canvas.sample_x), canvas.pixels.shape[1]
    for line in range(0, len(band.keys), samples):
        y = top + line // samples
        keys = band.keys[line : line + samples]
        resolve(keys, 0, width, sums, canvas.background, canvas.pixels[y])
        for sample in range(samples if len(canvas.depths) else 0):
            depths, own = canvas.depths[y], band.z[line + sample]
            for x in range(width):
                depths[x] = max(depths[x], own[x]) if sample else own[x]
