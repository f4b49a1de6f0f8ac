"""Cutting a painted surface into a texture atlas like those of photogrammetry programs.

The charts are ragged Voronoi cells, each at a random angle, with unrelated charts as neighbours.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from tetrapuzzles.common.arrays import Array

_MAX_CHARTS = 240
_MIN_CHART_SIDE = 48  # In texels, on average. A small atlas has fewer charts.
_GUTTER = 4
_BACKGROUND = (96, 88, 80)


class QuadGrid(NamedTuple):
    """A surface whose vertices form rows and columns."""

    positions: Array
    """(rows, columns, 3)."""
    painted_at: Array
    """(rows, columns, 2): where each vertex is in the painting, in units of the painting's
    width."""


class _Chart(NamedTuple):
    corners: Array
    """(m, 3, 3) positions."""
    painted_at: Array
    """(m, 3, 2)."""
    flattening: Array
    """The 2 x 2 matrix that rotates the painting, and scales it to the surface's units."""


def build_atlas(
    grids: list[QuadGrid], painting: Image.Image, side: int
) -> tuple[Array, Array, Image.Image]:
    """Return (m, 3, 3) positions of triangles, their (m, 3, 2) uvs from the top left, and the
    atlas.

    The painting repeats from left to right.
    """
    random = np.random.default_rng(0)
    count = min(_MAX_CHARTS, (side // _MIN_CHART_SIDE) ** 2)
    vertices = sum(grid.positions.size for grid in grids)
    charts = [
        chart
        for grid in grids
        for chart in _charts(grid, max(count * grid.positions.size // vertices, 1), random)
    ]
    flat = [chart.painted_at @ chart.flattening for chart in charts]
    extents = np.array([np.ptp(points, axis=(0, 1)) for points in flat])
    scale = side / math.sqrt(extents.prod(axis=1).sum())
    while (places := _pack(sizes := (extents * scale).astype(int) + 2 * _GUTTER, side)) is None:
        scale *= 0.98

    wrapped = Image.new("RGB", (painting.width * 9 // 8, painting.height))
    margin = painting.width // 16
    for repeat in (-1, 0, 1):
        wrapped.paste(painting, (margin + repeat * painting.width, 0))
    atlas, uvs = Image.new("RGB", (side, side), _BACKGROUND), []
    for chart, points, size, place in zip(charts, flat, sizes.tolist(), places, strict=True):
        origin = points.min(axis=(0, 1)) * scale - _GUTTER
        texels = points * scale - origin
        to_painting = np.linalg.inv(chart.flattening) * painting.width / scale
        affine = np.column_stack([to_painting.T, origin @ to_painting + [margin, 0]])
        tile = wrapped.transform(
            size, Image.Transform.AFFINE, affine.ravel().tolist(), Image.Resampling.BILINEAR
        )
        atlas.paste(tile, place, _coverage(texels, size))
        uvs.append((texels + place) / side)
    return np.vstack([chart.corners for chart in charts]), np.vstack(uvs), atlas


def _charts(grid: QuadGrid, count: int, random: np.random.Generator) -> Iterator[_Chart]:
    """Yield up to `count` charts: the triangles that are nearest to each of some random seeds."""
    corners, painted_at = _triangulate(grid.positions), _triangulate(grid.painted_at)
    centres = painted_at.mean(axis=1) @ [1, 1j]
    labels, nearest = np.zeros(len(centres), int), np.full(len(centres), np.inf)
    for label, seed in enumerate(random.choice(centres, count)):
        distance = np.abs(centres - seed)
        labels[distance < nearest] = label
        nearest = np.minimum(nearest, distance)
    for label in np.unique(labels):
        chart = corners[labels == label], painted_at[labels == label]
        surface, painted = (np.linalg.norm(np.diff(x, axis=1), axis=2).sum() for x in chart)
        axis = surface / painted * np.exp(2j * math.pi * random.random())
        yield _Chart(*chart, np.array([[axis.real, axis.imag], [-axis.imag, axis.real]]))


def _triangulate(values: Array) -> Array:
    """Return the (m, 3, k) values at the triangles' corners, from (rows, columns, k) at
    vertices."""
    a, b, c, d = values[:-1, :-1], values[:-1, 1:], values[1:, 1:], values[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, values.shape[2])


def _pack(sizes: Array, side: int) -> list[tuple[int, int]] | None:
    """Return the top left corners of (n, 2) rectangles in a square, or None if they do not fit."""
    skyline, places = np.zeros(side, int), [(0, 0)] * len(sizes)
    for index in np.argsort(-sizes[:, 1], kind="stable"):
        width, height = sizes[index]
        steps = [0, *(np.flatnonzero(np.diff(skyline)) + 1)]
        free = [(skyline[x : x + width].max(), x) for x in steps if x + width <= side]
        y, x = min(free, default=(side, 0))
        if y + height > side:
            return None
        skyline[x : x + width], places[index] = y + height, (int(x), int(y))
    return places


def _coverage(triangles: Array, size: tuple[int, int]) -> Image.Image:
    """Return the mask of (m, 3, 2) triangles with a gutter round them."""
    mask = Image.new("1", size)
    draw = ImageDraw.Draw(mask)
    for outline in triangles[:, [0, 1, 2, 0]].reshape(-1, 8).tolist():
        draw.polygon(outline, fill=1)
        draw.line(outline, fill=1, width=2 * _GUTTER)
    return mask
