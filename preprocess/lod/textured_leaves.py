"""Building the leaves of a textured model.

Each leaf is made twice. The patch for the file has its vertices split along the borders of its
charts, and comes with an atlas. The patch that the parent diamond simplifies is welded, has no
texture coordinates, and lacks the triangles that a cut-out mostly hides. Both carry averages of
the texture as vertex colours, so the colour does not jump between levels.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from preprocess.mesh.welding import weld
from preprocess.readers.base.indexed import NO_NORMAL
from preprocess.readers.textures.store import NO_MATERIAL, load_materials
from preprocess.runtime.shuffle import starts_of
from preprocess.textures.atlas import LeafTexture, LeafTriangles, split_vertices, texture_leaf
from tetrapuzzles.codec import compress, write_payloads
from tetrapuzzles.codec.strips import stored_vertex_order
from tetrapuzzles.codec.textures import encode_columns
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.attributes import (
    pack_colours,
    pack_normals,
    unpack_colours,
    unpack_normals,
)
from tetrapuzzles.geometry.bounds import compute_bounds
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, Patch, Patches, blank_patch
from tetrapuzzles.storage.format import HAS_CUTOUTS, HAS_NORMAL_MAP, TEXTURE_LEVEL

from .leaves import weld_bucket
from .packs import BUILT_NODE, PACKS, TEXTURED_LEAF, TEXTURES, Assignment, WeldedMesh, write_pack

_FINAL_PACKS = 1 << 31  # Added to a sender's number, to name the pack that goes to the file.
_NO_COLOUR = 1 << 24  # No corner has this colour, so none is welded to a vertex that has it.


class _Corners(NamedTuple):
    """The attributes of a bucket's triangles, as the leaves' textures fill them in."""

    colours: Array
    """(m, 3, 3) float32."""
    normals: Array
    """(m, 3, 3) float32, with the normal map applied."""
    weights: Array
    """(m,) float32: the visible area of a textured triangle, or 0 for any other."""
    is_shown: Array
    """(m,) bool: whether coarser levels keep the triangle."""


class _Leaf(NamedTuple):
    """A leaf's patch for the file, as references to the corners of the bucket's triangles."""

    corners: Array
    """For each vertex, 3 × a triangle + a corner."""
    normals: Array
    triangles: Array
    texture: bytes
    levels: Array
    """TEXTURE_LEVEL records, whose offsets count from the start of `texture`."""


def make_textured_leaves(
    scratch: Path, nodes: Array, triangles: Array, reply_blocks: Array, materials_path: str
) -> Array:
    """Build one bucket's leaves as `make_leaves` does, and return their TEXTURED_LEAF records."""
    mesh, labels, attributes = weld_bucket(scratch, triangles, reply_blocks)
    materials, count = load_materials(Path(materials_path)), len(labels)
    colours = unpack_colours(attributes["colours"]).astype(np.float32)
    corners = _Corners(colours, np.empty_like(colours), np.zeros(count, "f4"), np.ones(count, bool))
    records, leaves = np.zeros(len(nodes), TEXTURED_LEAF), []
    errors, starts = np.zeros(len(nodes)), starts_of(np.bincount(labels, minlength=len(nodes)))
    for k, own in enumerate(np.split(np.argsort(labels, kind="stable"), starts[1:-1])):
        leaf, normals = _gather(mesh, own, attributes[own])
        is_textured, texture = leaf.attributes["material"] != NO_MATERIAL, None
        corners.normals[own] = leaf.normals
        if is_textured.any():
            texture = texture_leaf(leaf, materials, scratch)
            errors[k], records["is_reduced"][k] = texture.edge, texture.is_reduced
            corners.colours[own] *= texture.colours / 255
            corners.normals[own] += texture.normal_offsets
            corners.weights[own] = (leaf.areas * texture.visible + 1e-6) * is_textured
            corners.is_shown[own] = texture.visible >= 0.5
        leaves.append(_split(own, leaf, normals, texture))

    soup = _averaged_corners(mesh, corners)
    records["for_parent"] = _write_for_parents(scratch, nodes, mesh, soup, labels, corners, errors)
    records["for_parent"]["deviation"] = [_deviation(leaf) for leaf in leaves]
    records["for_file"] = _write_for_file(scratch, nodes, soup, leaves)
    records["textures"] = _write_textures(scratch, nodes, leaves)
    # A node that holds only boundary tokens must stay in the hierarchy.
    records["for_file"]["block"]["rows"][:, 1] = records["for_parent"]["block"]["rows"][:, 1]
    return records


def _deviation(leaf: _Leaf) -> tuple[float, float, float, float]:
    """Return a leaf's deviation without its texture: infinite in whatever the texture provides."""
    flags = np.bitwise_or.reduce(leaf.levels["flags"])
    shape = np.inf if flags & HAS_CUTOUTS else 0.0
    normal = np.inf if flags & HAS_NORMAL_MAP else 0.0
    return shape, shape, normal, np.inf if len(leaf.levels) else 0.0


def _gather(mesh: WeldedMesh, own: Array, attributes: Array) -> tuple[LeafTriangles, Array]:
    """Return some of a bucket's triangles, and the (m, 3) packed normals of their corners."""
    triangles = mesh.patch.triangles[own]
    vertices = mesh.patch.vertices.take(triangles, axis=0)
    positions, given = vertices[..., :3].astype(float), attributes["normals"]
    packed = np.where(given == NO_NORMAL, vertices[..., NORMAL], given)
    flat = np.cross(positions[:, 1] - positions[:, 0], positions[:, 2] - positions[:, 0])
    normals = unpack_normals(packed.ravel()).reshape(-1, 3, 3)
    # Where winding is mixed, a vertex's normal may point to the back of one of its triangles.
    areas = np.linalg.norm(flat, axis=1) / 2
    is_reversed = (normals * flat[:, None]).sum(axis=2) < -areas[:, None]
    normals[is_reversed] *= -1
    packed[is_reversed] = pack_normals(normals[is_reversed])
    return LeafTriangles(
        mesh.vertex_remap[triangles], positions, normals, areas, attributes
    ), packed


def _split(own: Array, leaf: LeafTriangles, normals: Array, texture: LeafTexture | None) -> _Leaf:
    """Give a leaf one vertex for each distinct corner, and encode its texture in their order."""
    attributes = texture.mapping if texture else leaf.attributes["colours"][..., None]
    keys = np.concatenate([leaf.points[..., None], normals[..., None], attributes], axis=2)
    firsts, triangles = split_vertices(keys)
    corners, normals = 3 * own[firsts // 3] + firsts % 3, normals.ravel()[firsts]
    if texture is None:
        return _Leaf(corners, normals, triangles, b"", np.empty(0, TEXTURE_LEVEL))

    order = stored_vertex_order(triangles, len(firsts))
    blobs = [encode_columns(texture.mapping.reshape(-1, 4)[firsts[order]])]
    blobs += [level.parts.to_bytes() for level in texture.levels]
    levels, starts = np.zeros(len(texture.levels), TEXTURE_LEVEL), starts_of(list(map(len, blobs)))
    levels["mapping_size"], levels["mapping_checksum"] = starts[1], crc32(blobs[0])
    levels["offset"], levels["size"] = starts[1:-1], np.diff(starts[1:])
    levels["checksum"] = list(map(crc32, blobs[1:]))
    for row, (texel_size, size, parts) in zip(levels, texture.levels, strict=True):
        row["texel_size"], row["width"], row["height"] = texel_size, *size
        row["flags"] = HAS_NORMAL_MAP * bool(parts.normal_offsets) | HAS_CUTOUTS * bool(parts.alpha)
    return _Leaf(corners, normals, triangles, b"".join(blobs), levels)


def _averaged_corners(mesh: WeldedMesh, corners: _Corners) -> Array:
    """Return a (3m, 5) vertex for each corner. The textured ones at one point share their mean."""
    soup = mesh.patch.vertices.take(mesh.patch.triangles.ravel(), axis=0)
    points, weights = mesh.vertex_remap[mesh.patch.triangles.ravel()], corners.weights.repeat(3)
    colours, normals = corners.colours.reshape(-1, 3), corners.normals.reshape(-1, 3)
    facing = np.sign((normals * unpack_normals(soup[:, NORMAL].copy())).sum(axis=1) + 0.5)
    is_textured = weights > 0
    own, total = points[is_textured], np.bincount(points, weights)
    for values, factors in (colours, weights), (normals, weights * facing):
        for k in range(3):
            values[is_textured, k] = np.bincount(points, values[:, k] * factors)[own] / total[own]
    soup[:, COLOUR], soup[:, NORMAL] = (
        pack_colours(colours + 0.5),
        pack_normals(normals.astype(float)),
    )
    return soup


def _write_for_parents(
    scratch: Path,
    nodes: Array,
    mesh: WeldedMesh,
    soup: Array,
    labels: Array,
    corners: _Corners,
    errors: Array,
) -> Array:
    """Write the welded patches. The bucket's own vertices stay in front, to name the points."""
    vertices, points = mesh.patch.vertices, mesh.vertex_remap[mesh.patch.triangles.ravel()]
    vertices[:, COLOUR] = _NO_COLOUR
    triangles = np.arange(len(vertices), len(vertices) + len(soup), dtype=np.uint32).reshape(-1, 3)
    patch = Patch(np.concatenate([vertices, soup]), triangles[corners.is_shown])
    remap, tokens = np.append(mesh.vertex_remap, points), np.pad(mesh.tokens, (0, len(soup)))
    weld(patch, remap)
    fallback_labels = np.zeros(len(remap), np.uint32)
    fallback_labels[points] = labels.repeat(3)
    assignment = Assignment(nodes, labels[corners.is_shown], fallback_labels)
    return write_pack(scratch, WeldedMesh(patch, remap, tokens), assignment, errors)


def _write_for_file(scratch: Path, nodes: Array, soup: Array, leaves: list[_Leaf]) -> Array:
    vertices = soup.take(np.concatenate([leaf.corners for leaf in leaves]), axis=0)
    vertices[:, NORMAL] = np.concatenate([leaf.normals for leaf in leaves])
    sizes = np.array([(len(leaf.corners), len(leaf.triangles)) for leaf in leaves])
    triangles = np.concatenate([blank_patch(0, 0).triangles, *(leaf.triangles for leaf in leaves)])
    patches = Patches(vertices, triangles, np.column_stack(list(map(starts_of, sizes.T))))
    blobs, built = compress(*write_payloads(patches)), np.zeros(len(nodes), BUILT_NODE)
    no_boundary = np.empty((0, 5), np.int32), np.zeros(len(nodes) + 1, np.int64)
    built["block"] = PACKS.send(
        scratch, _FINAL_PACKS + int(nodes[0]), nodes, _joined(blobs), no_boundary
    )
    built["sizes"], (built["sphere"], built["extents"]) = sizes, compute_bounds(patches)
    return built


def _write_textures(scratch: Path, nodes: Array, leaves: list[_Leaf]) -> Array:
    levels = [leaf.levels for leaf in leaves]
    table = np.concatenate(levels), starts_of(list(map(len, levels)))
    return TEXTURES.send(
        scratch, int(nodes[0]), nodes, table, _joined([leaf.texture for leaf in leaves])
    )


def _joined(blobs: list[bytes]) -> tuple[Array, Array]:
    return np.frombuffer(b"".join(blobs), np.uint8), starts_of(list(map(len, blobs)))
