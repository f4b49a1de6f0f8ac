"""Finished patches on their way to the parent diamonds and to the output file."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np

from tetrapuzzles import codec
from tetrapuzzles.arrays import Array
from tetrapuzzles.bounds import WHOLE_RADIUS, measure
from tetrapuzzles.patch import Patch, join

from .dealing import deal
from .parcels import Channel, Inbox, starts_of
from .seams import SEAM, share_tokens

PACKS = Channel("packs", (np.dtype(np.uint8), SEAM))
"""Encoded patches and their seams. The receiver is the node; the sender, the pack's first node."""

BUILT = np.dtype(
    [
        ("receipt", PACKS.receipt),
        ("checksum", "u4"),
        ("vertices", "u4"),
        ("triangles", "u4"),
        ("error", "f4"),
        ("sphere", "f4", 4),
        ("reach", "i1", 27),
    ]
)
"""What the coordinator keeps of each node."""


class PackWriter:
    """Gathers the patches that one task makes."""

    def __init__(self) -> None:
        self._nodes: list[Array] = []
        self._blobs: list[bytes] = []
        self._facts: list[tuple[Any, ...]] = []
        self._seams: list[Array] = []
        self._seam_owners: list[Array] = []

    def add(
        self,
        patch: Patch,
        point_of: Array,
        tokens: Array,
        nodes: Array,
        owners: Array,
        error: float,
    ) -> None:
        """Deal triangle t to `nodes[owners[t]]`, sharing out each point's token."""
        pieces = deal(patch, owners, len(nodes))
        holders, points, shares = share_tokens(pieces, point_of, tokens, int(nodes[0]))
        seams = np.empty(len(points), SEAM)
        seams["position"], seams["token"] = patch.vertices.take(points, axis=0)[:, :3], shares
        self._nodes.append(nodes)
        self._seams.append(seams)
        self._seam_owners.append(holders + len(self._blobs))
        for piece in pieces.patches(patch.vertices):
            blob, reach = codec.encode(piece), np.full(27, WHOLE_RADIUS, np.int8)
            sphere = measure(piece.vertices, reach) if blob else (0, 0, 0, 0)
            self._blobs.append(blob)
            self._facts.append((zlib.crc32(blob), *map(len, piece), error, sphere, reach))

    def send(self, scratch: Path) -> Array:
        """Write the pack, and return its nodes' BUILT records."""
        nodes, owners = np.concatenate(self._nodes), np.concatenate(self._seam_owners)
        order = np.argsort(owners.astype(np.min_scalar_type(len(nodes))), kind="stable")
        seams = np.concatenate(self._seams).take(order)
        blobs = np.frombuffer(b"".join(self._blobs), np.uint8)
        built = np.empty(len(nodes), BUILT)
        built["receipt"] = PACKS.send(
            scratch,
            int(nodes[0]),
            nodes,
            (blobs, starts_of([len(blob) for blob in self._blobs])),
            (seams, starts_of(np.bincount(owners, minlength=len(nodes)))),
        )
        names = "checksum", "vertices", "triangles", "error", "sphere", "reach"
        for name, column in zip(names, zip(*self._facts, strict=True), strict=True):
            built[name] = column
        return built


def read_patches(inbox: Inbox, built: Array) -> tuple[Patch, Array]:
    """These nodes' patches, joined but not welded, and all their seams."""
    blobs, seams = inbox.receive(built["receipt"])
    starts = starts_of(built["receipt"]["rows"][:, 0]).tolist()
    sizes = zip(built["vertices"].tolist(), built["triangles"].tolist(), strict=True)
    patches = [
        codec.decode(blobs[starts[k] : starts[k + 1]], *size) for k, size in enumerate(sizes)
    ]
    return join(patches), seams
