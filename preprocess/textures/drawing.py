"""Drawing a leaf's atlas at full resolution, one material at a time."""

from typing import NamedTuple

import numpy as np

from preprocess.readers.textures.store import WRAPS, StoredImage, StoredMaterial, map_tiles
from tetrapuzzles.common.arrays import Array

from .charts import BLOCK
from .copying import ChartCopies, copy_alpha, copy_colours, mark_used_blocks
from .layout import Layout
from .mipmaps import BACKGROUND
from .normal_maps import NO_OFFSET, MappedTriangles, draw_normal_offsets
from .rasterising import mark_covered
from .sampling import Sampler

_WHITE = 0xFFFFFFFF
_UNLIMITED = np.array([-1e9, -1e9, 1e9, 1e9])
_SLACK = 1e-4  # How far past an image's edge a coordinate may lie by rounding alone.


class Atlas(NamedTuple):
    """A leaf's atlas at full resolution, before its unused parts are filled."""

    colours: Array
    """(height, width) uint32 RGBA."""
    normal_offsets: Array | None
    """The same shape, if a material has a normal map."""
    is_covered: Array
    """bool for each texel: whether its centre lies in a triangle."""
    is_used: Array
    """bool for each block: whether filtering reads it."""


def draw_atlas(
    layout: Layout, triangles: MappedTriangles, numbers: Array, materials: list[StoredMaterial]
) -> Atlas:
    """Draw the texels of a leaf whose triangles have these material `numbers`."""
    shape, used = layout.size[::-1], np.unique(numbers).tolist()
    has_normal_map = any(materials[number].normal_map for number in used)
    atlas = Atlas(
        np.full(shape, BACKGROUND, np.uint32),
        np.full(shape, NO_OFFSET, np.uint32) if has_normal_map else None,
        np.zeros(shape, bool),
        np.zeros((shape[0] // BLOCK, shape[1] // BLOCK), bool),
    )
    mark_covered(triangles.atlas_uvs, atlas.is_covered)
    mark_used_blocks(triangles.atlas_uvs, atlas.is_used)
    for number in used:
        material, own = materials[number], numbers == number
        _draw_colours(atlas, material, _copies(layout, np.unique(layout.charts[own]), material))
        if material.normal_map and atlas.normal_offsets is not None:
            draw_normal_offsets(
                MappedTriangles(*(part[own] for part in triangles)),
                _sampler(material.normal_map, material),
                _UNLIMITED,
                material.normal_strength,
                atlas.normal_offsets,
            )
    return atlas


def _draw_colours(atlas: Atlas, material: StoredMaterial, charts: ChartCopies) -> None:
    if material.colours:
        copy_colours(_sampler(material.colours, material), charts, atlas.is_used, atlas.colours)
    else:
        for left, top, width, height in charts.places.tolist():
            atlas.colours[top : top + height, left : left + width] = _WHITE
    if material.alpha:
        alpha = _sampler(material.alpha, material)
        copy_alpha(alpha, material.cutoff, charts, atlas.is_used, atlas.colours)


def _sampler(image: StoredImage, material: StoredMaterial) -> Sampler:
    wrap_u, wrap_v = map(WRAPS.index, material.wrap)
    return Sampler(map_tiles(image), image.width, image.height, wrap_u, wrap_v)


def _copies(layout: Layout, charts: Array, material: StoredMaterial) -> ChartCopies:
    """Describe some charts of one material.

    A chart that stays within one repeat of its image is clamped to it. Otherwise the image's
    opposite edge would show as a line where the chart ends at the border.
    """
    width, height = (side * layout.scale for side in material.size)
    low, high = np.hsplit(layout.bounds[charts] / (width, height, width, height), 2)
    repeat = np.floor(low + _SLACK)
    is_within = np.tile(high <= repeat + 1 + _SLACK, 2)
    limits = np.where(is_within, np.hstack([repeat, repeat + 1]), _UNLIMITED)
    return ChartCopies(layout.places[charts], layout.origins[charts], limits, width, height)
