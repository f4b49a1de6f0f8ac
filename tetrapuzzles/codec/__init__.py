"""Patches to bytes and back. Lossless, but vertices, triangles and corners change their order.

`decode` reads one patch. The preprocessor takes many at a time, in two steps each way.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import lz4.block
import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import Patch, blank_patch

from .payload import most_bytes, read_payload, read_payloads, write_payloads

__all__ = ["compress", "decode", "expand", "read_payloads", "write_payloads"]

_LZ4_MOST_GROWTH = 255


def compress(words: Array, starts: Array) -> list[bytes]:
    """The patches of `write_payloads`, as they are stored. An empty one has no bytes."""
    return [
        lz4.block.compress(words[start:end], store_size=False) if end > start else b""
        for start, end in pairwise(starts.tolist())
    ]


def expand(blobs: Sequence[Array], sizes: Array) -> tuple[Array, Array]:
    """Undo `compress`, for `read_payloads`. `sizes` has each one's vertices and triangles."""
    pairs = zip(blobs, sizes.tolist(), strict=True)
    payloads = [_payload(blob, *size) if size[1] else b"" for blob, size in pairs]
    starts = np.array([0, *accumulate(len(payload) // 4 for payload in payloads)])
    return np.frombuffer(b"".join(payloads), np.uint32), starts


def decode(data: bytes | Array, vertices: int, triangles: int) -> Patch:
    """Expand a patch of the stated size. Raises ValueError if `data` is no such patch."""
    if not triangles:
        return blank_patch(0, 0)
    words = np.frombuffer(_payload(data, vertices, triangles), np.uint32)
    patch = blank_patch(vertices, triangles)
    if not read_payload(words, *patch):
        raise ValueError("its codes make no mesh")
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
