"""Finished patches on their way to the parent diamonds and to the output file."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from isal import isal_zlib

from tetrapuzzles import codec
from tetrapuzzles.arrays import Array
from tetrapuzzles.bounds import measure_all
from tetrapuzzles.patch import Patch

from .dealing import deal
from .parcels import Channel, starts_of
from .seams import SEAM, share_tokens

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
    ]
)
"""What the coordinator keeps of each node."""


class PackWriter:
    """Gathers the patches that one task makes."""

    def __init__(self) -> None:
        self._nodes: list[Array] = []
        self._blobs: list[bytes] = []
        self._facts: list[tuple[Array, ...]] = []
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
        holders, seams = share_tokens(patch.vertices, pieces, point_of, tokens, int(nodes[0]))
        self._nodes.append(nodes)
        self._seams.append(seams)
        self._seam_owners.append(holders + len(self._blobs))
        self._blobs += codec.encode_all(pieces.patches)
        sizes, errors = np.diff(pieces.patches.starts, axis=0), np.full(len(nodes), error)
        self._facts.append((sizes, errors, *measure_all(pieces.patches)))

    def send(self, scratch: Path) -> Array:
        """Write the pack, and return its nodes' BUILT records."""
        nodes, owners = np.concatenate(self._nodes), np.concatenate(self._seam_owners)
        order = np.argsort(owners.astype(np.min_scalar_type(len(nodes))), kind="stable")
        seams = np.concatenate(self._seams).take(order, axis=0)
        blobs = np.frombuffer(b"".join(self._blobs), np.uint8)
        built = np.empty(len(nodes), BUILT)
        built["receipt"] = PACKS.send(
            scratch,
            int(nodes[0]),
            nodes,
            (blobs, starts_of([len(blob) for blob in self._blobs])),
            (seams, starts_of(np.bincount(owners, minlength=len(nodes)))),
        )
        built["checksum"] = [isal_zlib.crc32(blob) for blob in self._blobs]
        columns = map(np.concatenate, zip(*self._facts, strict=True))
        for name, column in zip(("sizes", "error", "sphere", "reach"), columns, strict=True):
            built[name] = column
        return built


def read_groups(scratch: Path, built: Array, starts: Array) -> Iterator[tuple[Patch, Array]]:
    """For each run of nodes: their patches, joined but not welded, and all their seams.

    The last vertices, one for each seam, are spare.
    """
    data, seams = PACKS.receive(scratch, built["receipt"])
    bytes_at, seams_at = (starts_of(rows).tolist() for rows in built["receipt"]["rows"].T)
    blobs = [data[start:end] for start, end in pairwise(bytes_at)]
    for first, last in pairwise(starts.tolist()):
        own = seams[seams_at[first] : seams_at[last]]
        yield codec.decode_joined(blobs[first:last], built["sizes"][first:last], len(own)), own
