"""Converting patches to parts: meshes with the vertex attributes and images that glTF takes."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.attributes import pack_normals, unpack_colours, unpack_normals
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, Patch, TexturedPatch
from tetrapuzzles.storage.format import NONE
from tetrapuzzles.storage.model import Model

from .atlas import Charts
from .baking import bake, texture_rows
from .normal_maps import to_tangent_space, vertex_tangents
from .texels import UNCOVERED, rasterise
from .unwrapping import face_normals, unit_vectors


class Part(NamedTuple):
    """One patch, ready to be joined with others into a primitive."""

    positions: Array
    """(n, 3) float64, in the input's coordinates."""
    triangles: Array
    normals: Array
    """(n, 3) float32 unit vectors."""
    colours: Array
    """(n, 3) uint8 sRGB, by which any texture is multiplied."""
    charts: Charts | None = None
    tangents: Array | None = None
    """(n, 4) float32, if there is a normal map."""
    has_cutouts: bool = False


def node_part(model: Model, node: int, baked_texels_per_triangle: float) -> Part:
    """Return a node's part: with its own texture, a baked one, or else vertex colours."""
    rows = texture_rows(model, node)
    patch = model.read_drawable(len(model.tables.nodes) + rows[0] if rows else node)
    if isinstance(patch, Patch):
        patch = _match_normals_to_winding(patch)
        if len(model.texture_levels) and model.tables.nodes["diamond"][node] != NONE:
            patch = bake(model, node, patch, baked_texels_per_triangle)
    normals = unpack_normals(patch.vertices[:, NORMAL].copy()).astype(np.float32)
    colours = unpack_colours(patch.vertices[:, COLOUR]).astype(np.uint8)
    part = Part(model.grid.to_model(patch.vertices[:, :3]), patch.triangles, normals, colours)
    return _with_texture(part, patch) if isinstance(patch, TexturedPatch) else part


def stray_part(model: Model) -> Part:
    """Return the part of the model's stray triangles, with their face normals."""
    strays = model.read_strays()
    corners = strays["corners"] - strays["corners"][:, :1]
    corners /= np.abs(corners).max(axis=(1, 2), keepdims=True) + 1e-300
    return Part(
        strays["corners"].reshape(-1, 3),
        np.arange(3 * len(strays), dtype=np.uint32).reshape(-1, 3),
        unit_vectors(face_normals(corners)).astype(np.float32).repeat(3, axis=0),
        strays["colours"].reshape(-1, 4)[:, :3],
    )


def _match_normals_to_winding(patch: Patch) -> Patch:
    """Give reversed copies of their vertices to corners whose normal points behind the triangle.

    Scans with mixed winding have such corners, and a glTF viewer would draw them black.
    """
    normals = unpack_normals(patch.vertices[:, NORMAL].copy())
    faces = unit_vectors(face_normals(patch.vertices[:, :3].astype(float)[patch.triangles]))
    is_reversed = np.einsum("tck,tk->tc", normals[patch.triangles], faces) < -0.5
    if not is_reversed.any():
        return patch
    keys, triangles = np.unique(2 * patch.triangles + is_reversed, return_inverse=True)
    vertices, is_copy = patch.vertices[keys // 2], keys % 2 == 1
    vertices[is_copy, NORMAL] = pack_normals(-normals[keys[is_copy] // 2])
    return Patch(vertices, triangles.reshape(-1, 3).astype(np.uint32))


def _with_texture(part: Part, patch: TexturedPatch) -> Part:
    owners = np.full(patch.texels.shape, UNCOVERED, np.int32)
    rasterise(patch.uvs, patch.triangles, patch.charts, owners)
    images, tangents = [np.require(patch.texels, requirements="W")], None
    if patch.normal_offsets.size:
        offsets = np.require(patch.normal_offsets, requirements="W")
        tangents = vertex_tangents(patch, part.normals.astype(float))
        images.append(
            to_tangent_space(offsets, owners, patch.uvs, patch.triangles, part.normals, tangents)
        )
    boxes, chart_of = np.unique(patch.charts.astype(np.int64), axis=0, return_inverse=True)
    charts = Charts(boxes, chart_of.ravel(), patch.uvs, owners != UNCOVERED, tuple(images))
    return part._replace(charts=charts, tangents=tangents, has_cutouts=patch.has_cutouts)
