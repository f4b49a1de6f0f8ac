"""Taking one leaf from its triangles' texture coordinates to its compressed mipmap levels."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from preprocess.mesh.welding import first_equal_rows
from preprocess.readers.textures.store import NO_MATERIAL, StoredMaterial
from tetrapuzzles.codec.textures import UV_STEPS, Level, encode_columns
from tetrapuzzles.common.arrays import Array

from .charts import signed_areas
from .compression import FULL_QUALITY, MIPMAP_QUALITY, compress_alpha, compress_colours
from .drawing import Atlas, draw_atlas
from .layout import Layout, LevelPlan, lay_out, plan_levels
from .mipmaps import make_mipmaps
from .normal_maps import MappedTriangles
from .rasterising import corner_averages

_LONGEST_EDGE_WEIGHT = 1 / 3
"""Vertex colours stand in for a texture only where its longest edge is at most three voxels."""


class LeafTriangles(NamedTuple):
    """Triangles with all their attributes at each corner."""

    points: Array
    """(m, 3) uint32: numbers that are equal for corners at one position."""
    positions: Array
    """(m, 3, 3) float64, on the grid."""
    normals: Array
    """(m, 3, 3) float64 unit vectors, on the side from which each triangle is anticlockwise."""
    areas: Array
    attributes: Array
    """(m,) records of `ATTRIBUTES`."""


class EncodedLevel(NamedTuple):
    texel_size: float
    """In grid steps."""
    size: tuple[int, int]
    parts: Level


class LeafTexture(NamedTuple):
    """A leaf's texture, ready to be stored, and its averages for the coarser patches."""

    mapping: Array
    """(m, 3, 4) int32: each corner's chart, u, v and colour factor."""
    levels: list[EncodedLevel]
    is_reduced: bool
    """Whether the leaf had too many texels for one atlas, and lost resolution."""
    edge: float
    """The edge length, in grid steps, that counts as the error of leaving the texture out."""
    colours: Array
    """(m, 3, 3) float64: the texture's average near each corner, from 0 to 255."""
    normal_offsets: Array
    """(m, 3, 3) float64: the same for the normal map."""
    visible: Array
    """(m,) float64: the fraction of each triangle that no cut-out hides."""


def texture_leaf(
    leaf: LeafTriangles, materials: list[StoredMaterial], scratch: Path
) -> LeafTexture:
    """Make the atlas of a leaf in which at least one triangle has a textured material."""
    numbers, count = leaf.attributes["material"], len(leaf.points)
    layout, edge = _lay_out(leaf, materials), _edge_length(leaf)
    map_uvs = leaf.attributes["normal_uv"].astype(float)
    triangles = MappedTriangles(leaf.positions, leaf.normals, map_uvs, layout.atlas_uvs)
    atlas = draw_atlas(layout, triangles, numbers, materials)
    colours, visible = corner_averages(triangles.atlas_uvs, atlas.colours)
    plan = plan_levels(layout, leaf.areas, edge)
    levels = _encode_levels(atlas, plan, _jpeg_quality(layout, numbers, materials), scratch)
    offsets = np.zeros((count, 3, 3))
    if atlas.normal_offsets is not None:  # Making the mipmaps has filled it round the triangles.
        offsets = (corner_averages(triangles.atlas_uvs, atlas.normal_offsets)[0] - 128) / 127

    mapping = np.empty((count, 3, 4), np.int32)
    mapping[..., 0], mapping[..., 1:3] = layout.charts[:, None], layout.uvs * UV_STEPS
    mapping[..., 3] = leaf.attributes["colours"]
    return LeafTexture(mapping, levels, layout.scale < 1, edge, colours, offsets, visible)


def split_vertices(keys: Array) -> tuple[Array, Array]:
    """Give one vertex to the corners that agree in all of their (m, 3, k) integer `keys`.

    Returns each vertex's first corner, and the (m, 3) uint32 triangles over those vertices.
    """
    first = first_equal_rows(keys.reshape(-1, keys.shape[2]).astype(np.int64))
    is_first = first == np.arange(len(first))
    numbers = np.cumsum(is_first, dtype=np.uint32) - np.uint32(1)
    return np.flatnonzero(is_first), numbers[first].reshape(-1, 3)


def _lay_out(leaf: LeafTriangles, materials: list[StoredMaterial]) -> Layout:
    numbers = leaf.attributes["material"]
    used, places = np.unique(numbers, return_inverse=True)
    sizes = np.array([materials[number].size for number in used])[places]
    has_normal_map = np.array([bool(materials[number].normal_map) for number in used])[places]
    uvs, is_plain = leaf.attributes["uv"] * sizes[:, None], numbers == NO_MATERIAL
    uvs[is_plain] = 4  # All untextured triangles share the middle of one white block.
    # Mirrored halves share their texels, but not their normals in model space.
    groups = 2 * numbers + (has_normal_map & (signed_areas(uvs) < 0))
    return lay_out(np.where(is_plain[:, None], 0, leaf.points), uvs, groups)


def _edge_length(leaf: LeafTriangles) -> float:
    """Return the textured triangles' mean edge length, by area; or more, if one is very long."""
    is_textured = leaf.attributes["material"] != NO_MATERIAL
    corners, areas = leaf.positions[is_textured], leaf.areas[is_textured] + 1e-9
    edges = np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2)
    mean = (edges.mean(axis=1) * areas).sum() / areas.sum()
    return float(max(mean, _LONGEST_EDGE_WEIGHT * edges.max(), 1))


def _jpeg_quality(
    layout: Layout, numbers: Array, materials: list[StoredMaterial]
) -> int | list[list[int]]:
    """Return the scan's own quantisation tables, if all the texels are copied from JPEG files."""
    images = [materials[number].copied_image for number in np.unique(numbers) if number >= 0]
    tables = [image.jpeg_tables for image in images if image and image.jpeg_tables]
    if layout.scale < 1 or len(tables) < len(images):
        return FULL_QUALITY
    return np.min(tables, axis=0).tolist()


def _encode_levels(
    atlas: Atlas,
    plan: LevelPlan,
    quality: int | list[list[int]],
    scratch: Path,
) -> list[EncodedLevel]:
    masks = atlas.is_covered, atlas.is_used
    has_alpha = atlas.colours.min() < 128 << 24
    colours, offsets = make_mipmaps(atlas.colours, *masks, False, plan), []
    if atlas.normal_offsets is not None:
        offsets = make_mipmaps(atlas.normal_offsets, *masks, True, plan)
    levels = []
    for k, texels in enumerate(colours):
        # Where charts share blocks, a higher quality keeps them from tinting each other.
        reduced_quality = MIPMAP_QUALITY if plan.alignments[k] > 1 else FULL_QUALITY
        parts = Level(
            encode_columns(plan.places[k]),
            compress_colours(texels, reduced_quality if k else quality, scratch),
            compress_colours(offsets[k], reduced_quality, scratch) if offsets else b"",
            compress_alpha(texels, scratch) if has_alpha else b"",
        )
        levels.append(EncodedLevel(plan.texel_sizes[k], plan.sizes[k], parts))
    return levels
