"""Finished patches on their way to the parent diamonds and to the output file."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from preprocess.mesh.boundaries import SEAM, share_tokens
from preprocess.mesh.submeshes import deal
from preprocess.runtime.shuffle import Channel, starts_of
from tetrapuzzles.codec import compress, expand, write_payloads
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.bounds import measure_all
from tetrapuzzles.geometry.patch import Patch, Patches

PACKS = Channel("packs", (np.dtype(np.uint8), SEAM))
"""Encoded patches and their seams. The receiver is the node; the sender, the pack's first node."""

BUILT = np.dtype(
    [
        ("receipt", PACKS.receipt),
        ("checksum", "u4"),
        ("sizes", "u4", 2),  # Vertices and triangles.
        ("error", "f4"),
        ("sphere", "f4", 4),
        ("reach", "i1", 27),
    ],
    align=True,
)
"""What the coordinator keeps of each node."""


class Welded(NamedTuple):
    patch: Patch
    point_of: Array
    tokens: Array


class Deal(NamedTuple):
    """Who gets what of a mesh. The uint32 numbers count within `nodes`."""

    nodes: Array
    owners: Array
    """For each triangle."""
    keepers: Array
    """For each point: who keeps its token if it has no triangle left."""


class Packed(NamedTuple):
    """Several nodes' payloads and seams, end to end."""

    words: Array
    word_starts: Array
    places: Array
    """(n + 1, 2): how many vertices and triangles come before each."""
    seams: Array
    seam_starts: Array


def write_pack(scratch: Path, mesh: Welded, to: Deal, errors: Array | float) -> Array:
    """Deal the mesh to its nodes and write their patches; return their BUILT records."""
    patches, holders, seams = _deal_out(mesh, to)
    nodes, blobs = to.nodes, compress(*write_payloads(patches))
    order = np.argsort(holders.astype(np.min_scalar_type(len(nodes))), kind="stable")
    built = np.empty(len(nodes), BUILT)
    built["receipt"] = PACKS.send(
        scratch,
        int(nodes[0]),
        nodes,
        (np.frombuffer(b"".join(blobs), np.uint8), starts_of(list(map(len, blobs)))),
        (seams.take(order, axis=0), starts_of(np.bincount(holders, minlength=len(nodes)))),
    )
    built["checksum"], built["error"] = list(map(isal_zlib.crc32, blobs)), errors
    built["sizes"] = np.diff(patches.starts, axis=0)
    built["sphere"], built["reach"] = measure_all(patches)
    return built


@kernel
def _deal_out(mesh: Welded, to: Deal) -> tuple[Patches, Array, Array]:
    pieces = deal(mesh.patch, to.owners, len(to.nodes))
    vertices, salt = mesh.patch.vertices, to.nodes[0]
    holders, seams = share_tokens(vertices, pieces, mesh.point_of, mesh.tokens, to.keepers, salt)
    return pieces.patches, holders, seams


def read_pack(scratch: Path, built: Array) -> Packed:
    """These nodes' patches, from whichever packs hold them."""
    data, seams = PACKS.receive(scratch, built["receipt"])
    byte_starts, seam_starts = map(starts_of, built["receipt"]["rows"].T)
    blobs = [data[start:end] for start, end in pairwise(byte_starts.tolist())]
    places = np.column_stack(list(map(starts_of, built["sizes"].T)))
    return Packed(*expand(blobs, built["sizes"]), places, seams, seam_starts)
