"""Deciding where each chart of a leaf lies in its atlas, at every mipmap level."""

import math
from typing import NamedTuple

import numpy as np

from tetrapuzzles.codec.textures import CHART_COLUMNS, MAX_ATLAS_SIDE, UV_STEPS
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.packing import pack_rectangles

from .charts import BLOCK, chart_bounds, find_charts, signed_areas, texel_boxes

MAX_ATLAS_TEXELS = 6 << 20
"""Bounds a task's memory. The partition aims at a sixth of this, so few leaves come near it."""

_MAX_PADDING = 2
_FINEST_FRACTION = 0.1
"""A leaf's texel size is the size that this fraction of its texels do not exceed."""


class Layout(NamedTuple):
    """A leaf's charts, and their places at full resolution."""

    charts: Array
    """(m,) int64: each triangle's chart."""
    uvs: Array
    """(m, 3, 2) float64: each corner's position in its chart, in texels."""
    bounds: Array
    """(c, 4) float64: the lowest u and v of each chart, then the highest, in the scan's texels."""
    origins: Array
    """(c, 2) int64: each chart's top left corner in the scan's texels."""
    places: Array
    """(c, 4) int64: each chart's left, top, width and height in the atlas."""
    size: tuple[int, int]
    scale: float
    """1, unless the texels had to be reduced by this factor to fit in an atlas."""

    @property
    def atlas_uvs(self) -> Array:
        return self.uvs + self.places[self.charts, None, :2]


class LevelPlan(NamedTuple):
    """A leaf's mipmap levels, from fine to coarse."""

    texel_sizes: list[float]
    """In grid steps."""
    places: Array
    """(levels, charts, 5) int64: left, top, width, height and halvings."""
    sizes: list[tuple[int, int]]
    alignments: list[int]
    """1, or BLOCK where each chart is padded to whole blocks, so that JPEG does not mix charts."""


def lay_out(points: Array, uvs: Array, groups: Array) -> Layout:
    """Find and pack a leaf's charts. The arguments are those of `find_charts`."""
    scale = 1.0
    while True:
        scaled = np.round(uvs * (scale * UV_STEPS)) / UV_STEPS + 0.0  # The sum turns -0 into 0.
        charts = find_charts(points, scaled, groups)
        low, high = chart_bounds(charts, scaled)
        origins, sizes = texel_boxes(low, high)
        corners, size = pack_rectangles(sizes)
        if size[0] * size[1] <= MAX_ATLAS_TEXELS and max(size) <= MAX_ATLAS_SIDE:
            local, places = scaled - origins[charts, None], np.hstack([corners, sizes])
            return Layout(charts, local, np.hstack([low, high]), origins, places, size, scale)
        scale /= 2
        if np.abs(scaled).max() < 1:  # Even a block for each chart is too much, so share one.
            points = np.zeros_like(points)


def plan_levels(layout: Layout, areas: Array, edge: float) -> LevelPlan:
    """Choose the mipmap levels of a leaf whose triangles have these `areas`, in grid units.

    Each level doubles the size of a texel on the surface, until that passes the leaf's `edge`
    length, from where vertex colours serve. A chart whose texels are larger than the others' is
    halved less often.
    """
    texels = np.bincount(layout.charts, np.abs(signed_areas(layout.uvs)))
    surface = np.bincount(layout.charts, areas)
    is_detailed = (texels > 0) & (surface > 0)
    spacings = np.where(is_detailed, np.sqrt(surface / np.maximum(texels, 1e-30)), np.inf)
    finest = edge
    if is_detailed.any():
        weights = texels * is_detailed
        finest = float(
            np.quantile(spacings, _FINEST_FRACTION, weights=weights, method="inverted_cdf")
        )
    full_sizes = layout.places[:, 2:]
    to_one_texel = np.ceil(np.log2(full_sizes.max(axis=1)))
    count = 1 + int(np.clip(math.log2(edge / finest), 0, to_one_texel.max()))

    places, sizes = np.zeros((count, len(texels), CHART_COLUMNS), np.int64), [layout.size]
    alignments = [BLOCK]
    places[0, :, :4] = layout.places
    for level in range(1, count):
        wanted = np.log2(np.maximum(finest * 2**level / spacings, 1)).round()
        halvings = np.minimum(wanted, to_one_texel).astype(np.int64)[:, None]
        reduced = -(-full_sizes >> halvings)
        padded = reduced + -reduced % BLOCK
        is_aligned = padded.prod(axis=1).sum() <= _MAX_PADDING * reduced.prod(axis=1).sum()
        corners, size = pack_rectangles(padded if is_aligned else reduced)
        if max(size) > MAX_ATLAS_SIDE:
            break
        places[level] = np.hstack([corners, reduced, halvings])
        sizes.append(size)
        alignments.append(BLOCK if is_aligned else 1)
    texel_sizes = [finest * 2**level for level in range(len(sizes))]
    return LevelPlan(texel_sizes, places[: len(sizes)], sizes, alignments)
