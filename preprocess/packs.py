"""Finished patches on their way to the parent diamonds and to the output file."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from tetrapuzzles import codec
from tetrapuzzles.arrays import Array
from tetrapuzzles.bounds import measure_all
from tetrapuzzles.errors import TetraPuzzlesError
from tetrapuzzles.kernels import kernel
from tetrapuzzles.patch import Patch, Patches, blank_patch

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


class _Dealt(NamedTuple):
    """The nodes of one diamond, or one bucket."""

    nodes: Array
    error: float
    starts: Array
    holders: Array
    seams: Array
    payloads: tuple[Array, Array]
    bounds: tuple[Array, Array]


class PackWriter:
    """Gathers the patches that one task makes.

    All that can wait does so until `send`: threads queue for the interpreter between kernels.
    """

    def __init__(self) -> None:
        self._dealt: list[_Dealt] = []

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
        patches, holders, seams = _deal_out(patch, point_of, tokens, nodes, owners)
        made = codec.write_payloads(patches), measure_all(patches)
        self._dealt.append(_Dealt(nodes, error, patches.starts, holders, seams, *made))

    def send(self, scratch: Path) -> Array:
        """Write the pack, and return its nodes' BUILT records."""
        groups, errors, starts, holders, seams, payloads, bounds = zip(*self._dealt, strict=True)
        nodes, counts = np.concatenate(groups), list(map(len, groups))
        owners = np.concatenate(holders) + starts_of(counts)[:-1].repeat(list(map(len, holders)))
        order = np.argsort(owners.astype(np.min_scalar_type(len(nodes))), kind="stable")
        blobs = [blob for group in payloads for blob in codec.compress(*group)]
        built = np.empty(len(nodes), BUILT)
        built["receipt"] = PACKS.send(
            scratch,
            int(nodes[0]),
            nodes,
            (np.frombuffer(b"".join(blobs), np.uint8), starts_of(list(map(len, blobs)))),
            (
                np.concatenate(seams).take(order, axis=0),
                starts_of(np.bincount(owners, minlength=len(nodes))),
            ),
        )
        built["checksum"], built["error"] = (
            list(map(isal_zlib.crc32, blobs)),
            np.repeat(errors, counts),
        )
        built["sizes"] = np.concatenate([own[1:] - own[:-1] for own in starts])
        built["sphere"], built["reach"] = map(np.concatenate, zip(*bounds, strict=True))
        return built


@kernel
def _deal_out(
    patch: Patch, point_of: Array, tokens: Array, nodes: Array, owners: Array
) -> tuple[Patches, Array, Array]:
    pieces = deal(patch, owners, len(nodes))
    holders, seams = share_tokens(patch.vertices, pieces, point_of, tokens, nodes[0])
    return pieces.patches, holders, seams


def read_groups(scratch: Path, built: Array, starts: Array) -> Iterator[tuple[Patch, Array]]:
    """For each run of nodes: their patches, joined but not welded, and all their seams.

    The last vertices, one for each seam, are spare.
    """
    (data, seams), sizes = PACKS.receive(scratch, built["receipt"]), built["sizes"].astype(np.int64)
    bytes_at, seams_at = (starts_of(rows).tolist() for rows in built["receipt"]["rows"].T)
    words, words_at = codec.expand([data[start:end] for start, end in pairwise(bytes_at)], sizes)
    totals = np.add.reduceat(sizes, starts[:-1]).tolist()
    for (first, last), (vertices, triangles) in zip(pairwise(starts.tolist()), totals, strict=True):
        own = seams[seams_at[first] : seams_at[last]]
        patch = blank_patch(vertices + len(own), triangles)
        if not codec.read_payloads(words, words_at[first:], sizes[first:last], patch):
            raise TetraPuzzlesError(f"{scratch} holds damaged working files. Run again.")
        yield patch, own
