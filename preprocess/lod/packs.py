"""Packs: shuffle files of encoded patches, read by the parent diamonds and by the file writer."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from preprocess.mesh.boundaries import BOUNDARY_POINT, split_tokens
from preprocess.mesh.submeshes import split_mesh
from preprocess.runtime.shuffle import Channel, starts_of
from tetrapuzzles.codec import compress, decompress, write_payloads
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.bounds import compute_bounds
from tetrapuzzles.geometry.patch import Patch, Patches
from tetrapuzzles.storage.format import TEXTURE_LEVEL

PACKS = Channel("packs", (np.dtype(np.uint8), BOUNDARY_POINT))
"""The channel of encoded patches and their boundary points.

A block's receiver is its node, and its sender is the first node of its pack.
"""

BUILT_NODE = np.dtype(
    [
        ("block", PACKS.block_dtype),
        ("sizes", "u4", 2),  # Vertices and triangles.
        ("error", "f4"),
        ("deviation", "f4", 4),  # The fields of its diamond's DEVIATION record.
        ("sphere", "f4", 4),
        ("extents", "i1", 27),
    ],
    align=True,
)
"""The record that the coordinator keeps of each node whose patch has been built."""

TEXTURES = Channel("textures", (TEXTURE_LEVEL, np.dtype(np.uint8)))
"""The channel of the leaves' texture levels, and of the bytes in which those are offsets."""

TEXTURED_LEAF = np.dtype(
    [
        ("for_parent", BUILT_NODE),
        ("for_file", BUILT_NODE),
        ("textures", TEXTURES.block_dtype),
        ("is_reduced", bool),  # Whether its texture lost resolution.
    ],
    align=True,
)
"""The record of a leaf in a textured model, which has one patch to simplify and one to store."""


class WeldedMesh(NamedTuple):
    """A mesh with its points identified, and their boundary tokens."""

    patch: Patch
    vertex_remap: Array
    """uint32: each vertex's point, which is the first vertex with the same position."""
    tokens: Array
    """int64: each point's boundary token, or 0 if no other mesh uses the point."""


class Assignment(NamedTuple):
    """How to split a mesh among `nodes`. Labels are uint32 indices into `nodes`."""

    nodes: Array
    labels: Array
    """The label of each triangle."""
    fallback_labels: Array
    """For each point, the label that keeps its token if it has no triangle left."""


class Packed(NamedTuple):
    """The concatenated payloads and boundary points of n nodes, each with (n + 1,) offsets."""

    words: Array
    word_starts: Array
    element_starts: Array
    """(n + 1, 2): the numbers of vertices and of triangles that come before each node."""
    boundary: Array
    boundary_starts: Array


def write_pack(
    scratch: Path, mesh: WeldedMesh, assignment: Assignment, errors: Array | float
) -> Array:
    """Split a mesh among its nodes, and write their encoded patches as one pack.

    Returns the nodes' BUILT_NODE records, with these `errors`.
    """
    patches, boundary_labels, boundary = _split_with_tokens(mesh, assignment)
    nodes, blobs = assignment.nodes, compress(*write_payloads(patches))
    order = np.argsort(boundary_labels.astype(np.min_scalar_type(len(nodes))), kind="stable")
    built = np.zeros(len(nodes), BUILT_NODE)
    built["block"] = PACKS.send(
        scratch,
        int(nodes[0]),
        nodes,
        (np.frombuffer(b"".join(blobs), np.uint8), starts_of(list(map(len, blobs)))),
        (
            boundary.take(order, axis=0),
            starts_of(np.bincount(boundary_labels, minlength=len(nodes))),
        ),
    )
    built["error"] = errors
    built["sizes"] = np.diff(patches.starts, axis=0)
    built["sphere"], built["extents"] = compute_bounds(patches)
    return built


@kernel
def _split_with_tokens(mesh: WeldedMesh, assignment: Assignment) -> tuple[Patches, Array, Array]:
    """Return the nodes' patches, and the labels and rows of their boundary points."""
    submeshes = split_mesh(mesh.patch, assignment.labels, len(assignment.nodes))
    vertices, salt = mesh.patch.vertices, assignment.nodes[0]
    boundary_labels, boundary = split_tokens(
        vertices, submeshes, mesh.vertex_remap, mesh.tokens, assignment.fallback_labels, salt
    )
    return submeshes.patches, boundary_labels, boundary


def read_pack(scratch: Path, built: Array) -> Packed:
    """Read and decompress the patches of these BUILT_NODE records, from any packs."""
    data, boundary = PACKS.receive(scratch, built["block"])
    byte_starts, boundary_starts = map(starts_of, built["block"]["rows"].T)
    blobs = [data[start:end] for start, end in pairwise(byte_starts.tolist())]
    element_starts = np.column_stack(list(map(starts_of, built["sizes"].T)))
    return Packed(*decompress(blobs, built["sizes"]), element_starts, boundary, boundary_starts)
