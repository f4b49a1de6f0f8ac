"""The general rasteriser, which draws projected vertices as triangles or as points.

The image is split into bands of rows, which threads draw independently. Each band skips the patches
and triangles whose scanline ranges miss it.
"""

from typing import NamedTuple

import numpy as np

from display.core.scene import ShadingParameters, sample_positions
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel

from . import clipping
from .clipping import BLUE, GREEN, NEARNESS, PLANES, PROJECTED_COLUMNS, RED, W, X, Y, Z
from .filling import SampleBand, ScreenVertex, clamped_ceil, fill_square, fill_triangle
from .fragments import (
    TexturedTriangle,
    Textures,
    footprint_of,
    is_textured_patch,
    textured_triangle,
    uv_change,
)
from .resolve import resolve
from .scanlines import ScanlineRanges, fill_patch_ranges
from .vertex_lighting import LIT_COLOUR
from .vertex_stage import LitMesh

_BAND_SCANLINES = 64
_CLIPPING_BITS = (1 << PLANES) - 1
_LEFT, _RIGHT = 1 << PLANES, 2 << PLANES
_MIN_W = 1e-12


class _ImageTarget(NamedTuple):
    """One output image, with its background, sample pattern and point size."""

    pixels: Array
    """(height, width) uint32."""
    depths: Array
    """The z of each pixel, in float32 and the same shape; empty if depths are not wanted."""
    background: int
    sample_x: Array
    point_size: float


class _ProjectedMesh(NamedTuple):
    """A lit mesh together with its projection into one image."""

    lit: LitMesh
    projected: Array
    outcodes: Array
    """(vertices,) uint8: a bit for each clipping plane or image side that a vertex is outside."""
    ranges: ScanlineRanges
    order: Array
    """The patches, in the order in which to draw them."""


def rasterise(
    lit: LitMesh,
    textures: Textures | None,
    projected: Array,
    point_size: float,
    is_sorted: bool,
    shading: ShadingParameters,
    pixels: Array,
    depths: Array,
    buffers: BufferPool,
) -> None:
    """Draw one image into `pixels`, and the greatest z of each pixel's samples into `depths`.

    With `is_sorted` the patches go from front to back, so that fewer samples are shaded. That may
    change which of two equally near triangles wins.
    """
    background = int.from_bytes(shading.background, "little")
    sample_x = sample_positions(shading.samples)[:, 0].copy()
    target = _ImageTarget(pixels, depths, background, sample_x, float(point_size))
    order = np.flatnonzero(np.diff(lit.starts[:, 0]))
    if is_sorted:
        order = order[np.argsort(projected[lit.starts[order, 0], W], kind="stable")]
    mesh = _ProjectedMesh(
        lit,
        projected,
        buffers.empty(len(projected), np.uint8),
        ScanlineRanges.empty(lit, buffers),
        order,
    )
    in_parallel(lambda run: _find_scanline_ranges(*run, mesh, target), lit.patch_runs())
    rows, height = min(max(_BAND_SCANLINES // shading.samples, 1), 32), len(pixels)
    in_parallel(
        lambda top: _draw_band(top, min(top + rows, height), mesh, textures, target),
        range(0, height, rows),
    )


@inline
def _on_screen(vertices: Array, v: int, samples: int) -> tuple[float, float, float]:
    """Apply the perspective divide to vertex `v`, and return its column, scanline and 1 / w."""
    inverse_w = 1 / max(vertices[v, W] * 1.0, _MIN_W)
    return vertices[v, X] * inverse_w, vertices[v, Y] * inverse_w * samples - 0.5, inverse_w


@kernel
def _find_scanline_ranges(
    first: int, last: int, mesh: _ProjectedMesh, target: _ImageTarget
) -> None:
    """Fill in the mesh's `outcodes` and `ranges` for the patches from `first` up to `last`."""
    starts, outcodes = mesh.lit.starts, mesh.outcodes
    samples, width = len(target.sample_x), target.pixels.shape[1]
    total, border = len(target.pixels) * samples, int(target.point_size * samples)
    for patch in range(first, last):
        base = starts[patch, 0]
        vertex_ranges = np.empty((starts[patch + 1, 0] - base, 3), np.int32)
        for v in range(base, starts[patch + 1, 0]):
            x, w = mesh.projected[v, X], mesh.projected[v, W]
            sides = _LEFT * (x < 0) | _RIGHT * (x > width * w)
            outcodes[v] = clipping.outcode(mesh.projected, v) | sides
            line = clamped_ceil(_on_screen(mesh.projected, v, samples)[1], 0, total)
            # A clipped edge stays between its ends, unless it passes through the eye's plane.
            slack = 1 if outcodes[v] & _CLIPPING_BITS else 0
            slack = slack if w > _MIN_W else total
            vertex_ranges[v - base, 0], vertex_ranges[v - base, 1] = (
                line - slack - border,
                line + slack + border,
            )
            vertex_ranges[v - base, 2] = outcodes[v]
        fill_patch_ranges(patch, mesh.lit, vertex_ranges, total, None, mesh.ranges)


@kernel
def _draw_band(
    top: int, bottom: int, mesh: _ProjectedMesh, textures: Textures | None, target: _ImageTarget
) -> None:
    """Draw and resolve the pixel rows from `top` up to `bottom`."""
    samples, width = len(target.sample_x), target.pixels.shape[1]
    lines = (bottom - top) * samples
    band = SampleBand(
        top * samples,
        np.full((lines, width), target.background, np.uint64),
        np.full((lines, width if len(target.depths) else 0), -np.inf, np.float32),
        np.empty(lines),
    )
    for line in range(lines):
        band.sample_x[line] = target.sample_x[line % samples]
    polygons = np.empty((PLANES + 1, clipping.MAX_CORNERS, clipping.CORNER_COLUMNS))
    for patch in mesh.order:
        if not _crosses(mesh.ranges.patches, patch, band):
            continue
        if target.point_size:
            _draw_points(patch, mesh, samples, target.point_size, band)
        elif textures is not None and is_textured_patch(textures, patch):
            _draw_textured(patch, mesh, textures, samples, polygons, band)
        else:
            _draw_triangles(patch, mesh, samples, polygons, band)
    _resolve_band(top, band, np.zeros((2, width), np.uint32), target)


@inline
def _crosses(ranges: Array, number: int, band: SampleBand) -> bool:
    """Return whether the scanline range `ranges[number]` overlaps the band."""
    return (ranges[number, 0] < band.first + len(band.keys)) & (ranges[number, 1] > band.first)


@inline
def _draw_points(
    patch: int, mesh: _ProjectedMesh, samples: int, size: float, band: SampleBand
) -> None:
    for v in range(mesh.lit.starts[patch, 0], mesh.lit.starts[patch + 1, 0]):
        if not mesh.outcodes[v]:
            fill_square(band, _vertex(mesh, v, samples), size, size * samples)


@inline
def _draw_triangles(
    patch: int, mesh: _ProjectedMesh, samples: int, polygons: Array, band: SampleBand
) -> None:
    starts, triangles, outcodes = mesh.lit.starts, mesh.lit.triangles, mesh.outcodes
    for t in range(np.uint32(starts[patch, 1]), np.uint32(starts[patch + 1, 1])):
        if not _crosses(mesh.ranges.triangles, t, band):
            continue
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        if (outcodes[a] | outcodes[b] | outcodes[c]) & _CLIPPING_BITS:
            fan = polygons[PLANES]
            for k in range(2, _clip(t, mesh, False, polygons)):
                one, two = _corner(fan, 0, samples), _corner(fan, k - 1, samples)
                fill_triangle(band, one, two, _corner(fan, k, samples), None)
        else:
            one, two = _vertex(mesh, a, samples), _vertex(mesh, b, samples)
            fill_triangle(band, one, two, _vertex(mesh, c, samples), None)


@inline
def _draw_textured(
    patch: int,
    mesh: _ProjectedMesh,
    textures: Textures,
    samples: int,
    polygons: Array,
    band: SampleBand,
) -> None:
    starts, triangles, outcodes = mesh.lit.starts, mesh.lit.triangles, mesh.outcodes
    for t in range(np.uint32(starts[patch, 1]), np.uint32(starts[patch + 1, 1])):
        if not _crosses(mesh.ranges.triangles, t, band):
            continue
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        triangle, fan, count = textured_triangle(textures, a, b, c), polygons[0], 3
        if (outcodes[a] | outcodes[b] | outcodes[c]) & _CLIPPING_BITS:
            fan, count = polygons[PLANES], _clip(t, mesh, True, polygons)
        else:
            _load_corners(t, mesh, True, fan)
        for k in range(2, count):
            one, two = _corner(fan, 0, samples), _corner(fan, k - 1, samples)
            _fill_textured(band, one, two, _corner(fan, k, samples), triangle, samples)


@inline
def _fill_textured(
    band: SampleBand,
    a: ScreenVertex,
    b: ScreenVertex,
    c: ScreenVertex,
    triangle: TexturedTriangle,
    samples: int,
) -> None:
    """Fill a triangle, with the footprint that a sample has on average over it."""
    bx, by, cx, cy = b.x - a.x, b.line - a.line, c.x - a.x, c.line - a.line
    scale = 1 / (bx * cy - cx * by)
    bu, bv = uv_change(triangle, (b.green - a.green) * scale, (b.blue - a.blue) * scale)
    cu, cv = uv_change(triangle, (c.green - a.green) * scale, (c.blue - a.blue) * scale)
    across = (bu * cy - cu * by) / samples, (bv * cy - cv * by) / samples
    fill_triangle(
        band, a, b, c, (triangle, footprint_of(across, (cu * bx - bu * cx, cv * bx - bv * cx)))
    )


@inline
def _load_corners(triangle: int, mesh: _ProjectedMesh, is_textured: bool, polygon: Array) -> None:
    """Copy a triangle's corners, with colours or else barycentric coordinates, into `polygon`."""
    for k in range(3):
        v, corner = mesh.lit.triangles[triangle, k], polygon[k]
        for column in range(PROJECTED_COLUMNS):
            corner[column] = mesh.projected[v, column]
        corner[Z], corner[RED], corner[GREEN], corner[BLUE] = _attributes(mesh.lit, v)
        if is_textured:
            corner[GREEN], corner[BLUE] = k == 1, k == 2


@inline
def _clip(triangle: int, mesh: _ProjectedMesh, is_textured: bool, polygons: Array) -> int:
    """Clip a triangle into `polygons[PLANES]`, and return the number of corners left."""
    _load_corners(triangle, mesh, is_textured, polygons[0])
    return clipping.clip(polygons)


@inline
def _attributes(lit: LitMesh, v: int) -> tuple[float, float, float, float]:
    """Return a vertex's z in display space, and its red, green and blue from 0 to 255."""
    colour = np.float32(lit.points[v, LIT_COLOUR]).view(np.int32)
    red, green, blue = colour & 255, colour >> 8 & 255, colour >> 16 & 255
    return lit.points[v, 2] * 1.0, red * 1.0, green * 1.0, blue * 1.0


@inline
def _vertex(mesh: _ProjectedMesh, v: int, samples: int) -> ScreenVertex:
    x, line, inverse_w = _on_screen(mesh.projected, v, samples)
    z, red, green, blue = _attributes(mesh.lit, v)
    return ScreenVertex(
        x, line, mesh.projected[v, NEARNESS] * inverse_w, inverse_w, z, red, green, blue
    )


@inline
def _corner(polygon: Array, k: int, samples: int) -> ScreenVertex:
    (x, line, inverse_w), own = _on_screen(polygon, k, samples), polygon[k]
    return ScreenVertex(
        x, line, own[NEARNESS] * inverse_w, inverse_w, own[Z], own[RED], own[GREEN], own[BLUE]
    )


@inline
def _resolve_band(top: int, band: SampleBand, sums: Array, target: _ImageTarget) -> None:
    """Average the band's samples into pixels, and keep each pixel's greatest z if wanted."""
    samples, width = len(target.sample_x), target.pixels.shape[1]
    for line in range(0, len(band.keys), samples):
        y = top + line // samples
        keys = band.keys[line : line + samples]
        resolve(keys, 0, width, sums, target.background, target.pixels[y])
        for sample in range(samples if len(target.depths) else 0):
            depths, own = target.depths[y], band.z[line + sample]
            for x in range(width):
                depths[x] = max(depths[x], own[x]) if sample else own[x]
