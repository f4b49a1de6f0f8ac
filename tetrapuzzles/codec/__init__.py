"""Patches to bytes and back. Lossless, but vertices, triangles and corners change their order."""

import lz4.block
import numpy as np

from ..arrays import Array
from ..patch import VERTEX_COLUMNS, Patch, empty_patch
from .payload import most_bytes, read_payload, write_payload
from .strips import make_strips

CODEC = 1
"""The number by which a .tpz file names this codec."""

_LZ4_MOST_GROWTH = 255


def encode(patch: Patch) -> bytes:
    """Compress a patch, without its unused vertices. An empty patch has no bytes."""
    if not len(patch.triangles):
        return b""
    payload = write_payload(patch.vertices, make_strips(patch.triangles, len(patch.vertices)))
    return lz4.block.compress(payload, store_size=False)


def decode(data: bytes | Array, vertices: int, triangles: int) -> Patch:
    """Expand a patch of the stated size. Raises ValueError if `data` is no such patch."""
    if not triangles:
        return empty_patch()
    room = min(most_bytes(vertices, triangles), _LZ4_MOST_GROWTH * len(data), 2**31 - 1)
    try:
        payload = lz4.block.decompress(data, uncompressed_size=room)
    except lz4.block.LZ4BlockError:
        raise ValueError("it is no lz4 block") from None
    if len(payload) % 4 or triangles > len(payload) or not 0 < vertices <= 3 * triangles:
        raise ValueError("its size is not the stated one")
    patch = Patch(
        np.empty((vertices, VERTEX_COLUMNS), np.int32), np.empty((triangles, 3), np.uint32)
    )
    if not read_payload(np.frombuffer(payload, np.uint32), *patch):
        raise ValueError("its codes make no mesh")
    return patch
