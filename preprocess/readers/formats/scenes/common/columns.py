"""Converting a batch of a part's values to those that the mesh tables store."""

import numpy as np

from preprocess.readers.base.indexed import (
    CHANNELS,
)
from preprocess.readers.base.points import NORMALS
from preprocess.readers.base.table_writer import Columns, as_float32, named_columns
from tetrapuzzles.common.arrays import Array

from .parts import Attribute, Part, Points
from .shading import Texture, to_linear, to_srgb
from .transforms import normal_matrices


def transform_positions(positions: Array, matrices: Array) -> Array:
    """Return the (instances x n, 3) float64 positions of all instances, one after another."""
    # Unlike a BLAS product, this rounds equal vertices equally wherever they are in a batch.
    moved = np.einsum("kij,nj->kni", matrices[:, :3, :3], positions.astype(np.float64))
    return (moved + matrices[:, None, :3, 3]).reshape(-1, 3)


def final_uvs(uvs: Attribute, mapping: Texture, faces: slice, corners: Array) -> Array:
    """Return the (n, 3, 2) float32 coordinates of some triangles in a texture."""
    given, (*linear, offset) = uvs.at(faces, corners), mapping.transform[:2].T
    return as_float32(given[..., :1] * linear[0] + given[..., 1:2] * linear[1] + offset)


def colour_columns(part: Part, colours: Array | None) -> Columns:
    """Convert a part's vertex or corner colours to columns of sRGB bytes."""
    if colours is None:
        return {}
    colours, material = colours[..., :3].reshape(-1, 3), part.surface.material
    if part.has_linear_colours:
        if material.multiplies_vertex_colours and material.colour:
            colours = colours * to_linear(np.array(material.colour))
        colours = to_srgb(colours)
    return named_columns(CHANNELS, as_bytes(colours))


def point_columns(points: Points, rows: slice, matrix: Array) -> Columns:
    """Return the columns of some points' sRGB colours and transformed normals."""
    columns: Columns = {}
    if points.colours is not None:
        colours = points.colours[rows][:, :3]
        colours = to_srgb(colours) if points.has_linear_colours else colours
        columns |= named_columns(CHANNELS, as_bytes(colours))
    if points.normals is not None:
        turned = points.normals[rows][:, :3] @ normal_matrices(matrix)[0].T
        columns |= named_columns(NORMALS, as_float32(turned))
    return columns


def as_bytes(colours: Array) -> Array:
    return (np.nan_to_num(colours).clip(0, 1) * 255 + 0.5).astype(np.uint8)
