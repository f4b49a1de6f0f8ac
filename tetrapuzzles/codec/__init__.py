"""Patches to bytes and back. Lossless, but vertices, triangles and corners change their order."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import lz4.block
import numpy as np

from ..arrays import Array
from ..patch import Patch, Patches, blank_patch
from .payload import most_bytes, read_payload, read_payloads, write_payloads

_LZ4_MOST_GROWTH = 255


def encode_all(patches: Patches) -> list[bytes]:
    """Compress each patch, without its unused vertices. An empty patch has no bytes."""
    words, starts = write_payloads(patches)
    return [
        lz4.block.compress(words[start:end], store_size=False) if end > start else b""
        for start, end in pairwise(starts.tolist())
    ]


def decode(data: bytes | Array, vertices: int, triangles: int) -> Patch:
    """Expand a patch of the stated size. Raises ValueError if `data` is no such patch."""
    if not triangles:
        return blank_patch(0, 0)
    words = np.frombuffer(_payload(data, vertices, triangles), np.uint32)
    patch = blank_patch(vertices, triangles)
    if not read_payload(words, *patch):
        raise ValueError("its codes make no mesh")
    return patch


def decode_joined(blobs: Sequence[Array], sizes: Array, spare_vertices: int) -> Patch:
    """Patches of these (n, 2) sizes as one, in which the vertices that they share stay separate."""
    payloads = [
        _payload(blob, *size) if size[1] else b""
        for blob, size in zip(blobs, sizes.tolist(), strict=True)
    ]
    starts = np.zeros((len(sizes) + 1, 2), np.int64)
    np.cumsum(sizes, axis=0, out=starts[1:])
    patch = blank_patch(starts[-1, 0] + spare_vertices, starts[-1, 1])
    word_starts = np.array([0, *accumulate(len(payload) // 4 for payload in payloads)])
    if not read_payloads(
        np.frombuffer(b"".join(payloads), np.uint32), word_starts, Patches(*patch, starts)
    ):
        raise ValueError("their codes make no mesh")
    return patch


def _payload(data: bytes | Array, vertices: int, triangles: int) -> bytes:
    room = min(most_bytes(vertices, triangles), _LZ4_MOST_GROWTH * len(data), 2**31 - 1)
    try:
        payload: bytes = lz4.block.decompress(data, uncompressed_size=room)
    except lz4.block.LZ4BlockError:
        raise ValueError("it is no lz4 block") from None
    if len(payload) % 4 or triangles > len(payload) or not 0 < vertices <= 3 * triangles:
        raise ValueError("its size is not the stated one")
    return payload
