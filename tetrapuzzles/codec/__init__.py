"""The patch codec. It is lossless, but it reorders vertices, triangles and a triangle's corners.

Encoding has two steps: `write_payloads` turns patches into payloads of 32-bit words, and `compress`
applies LZ4 to each. `decompress` and `read_payloads` undo them for many patches at a time, as the
preprocessor needs. `decode_all` does both, and gives each patch arrays of its own.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, cast

import lz4.block
import numba
import numpy as np

from tetrapuzzles.common.addresses import pointer
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.patch import (
    VERTEX_COLUMNS,
    AddressedPatch,
    DrawablePatch,
    Patch,
    blank_patch,
)

from .payload import max_payload_bytes, read_payload, read_payloads, write_payloads
from .textures import apply_texture

__all__ = [
    "EncodedPatch",
    "compress",
    "decode",
    "decode_all",
    "decompress",
    "read_payloads",
    "write_payloads",
]

_LZ4_MAX_RATIO = 255


def compress(words: Array, starts: Array) -> list[bytes]:
    """Compress each payload from `write_payloads` to an LZ4 block. Empty patches give no bytes."""
    return [
        lz4.block.compress(words[start:end], store_size=False) if end > start else b""
        for start, end in pairwise(starts.tolist())
    ]


def decompress(blobs: Sequence[bytes | Array], sizes: Array) -> tuple[Array, Array]:
    """Undo `compress`: return the concatenated uint32 payloads and their (n + 1,) offsets.

    `sizes` is (n, 2): the numbers of vertices and of triangles in each patch.
    """
    pairs = zip(blobs, sizes.tolist(), strict=True)
    payloads = [_decompress_payload(blob, *size) if size[1] else b"" for blob, size in pairs]
    starts = np.array([0, *accumulate(len(payload) // 4 for payload in payloads)])
    return np.frombuffer(b"".join(payloads), np.uint32), starts


def decode_all(blobs: Sequence[bytes | Array], sizes: Array) -> list[AddressedPatch]:
    """Decode stored patches, whose numbers of vertices and triangles are the (n, 2) `sizes`.

    One kernel call decodes them all, and other threads can run meanwhile. Raises ValueError if a
    patch is damaged or does not match its numbers.
    """
    words, starts = decompress(blobs, sizes)
    patches = [AddressedPatch.of(blank_patch(n * (m > 0), m)) for n, m in sizes.tolist()]
    if not _read_patches(words, starts, AddressedPatch.table(patches)):
        raise ValueError("its codes make no mesh")
    return patches


def decode(data: bytes | Array, vertices: int, triangles: int) -> Patch:
    """Do as `decode_all` does for one patch."""
    return cast(Patch, decode_all([data], np.array([[vertices, triangles]]))[0].patch)


@kernel
def _read_patches(words: Array, starts: Array, addresses: Array) -> bool:
    for k in range(len(addresses)):
        own = addresses[k]
        vertices = numba.carray(pointer(own[0]), (own[2], VERTEX_COLUMNS), np.int32)
        triangles = numba.carray(pointer(own[1]), (own[3], 3), np.uint32)
        if own[3] and not read_payload(words[starts[k] : starts[k + 1]], vertices, triangles):
            return False
    return True


class EncodedPatch(NamedTuple):
    """All that is needed to decode a patch, perhaps with one level of its texture."""

    vertices: int
    triangles: int
    width: int
    height: int
    """Of the texture level, or 0."""
    geometry: bytes
    mapping: bytes = b""
    level: bytes = b""

    @property
    def parts(self) -> tuple[bytes, bytes, bytes]:
        return self.geometry, self.mapping, self.level

    @property
    def nbytes(self) -> int:
        return sum(map(len, self.parts))

    def decode(self) -> DrawablePatch:
        """Raises ValueError if the data is damaged."""
        patch = decode(self.geometry, self.vertices, self.triangles)
        if not self.level:
            return patch
        return apply_texture(patch, self.mapping, self.level, (self.width, self.height))


def _decompress_payload(data: bytes | Array, vertices: int, triangles: int) -> bytes:
    """Decompress one LZ4 block, allocating no more than a valid patch could need."""
    room = min(max_payload_bytes(vertices, triangles), _LZ4_MAX_RATIO * len(data), 2**31 - 1)
    try:
        payload: bytes = lz4.block.decompress(data, uncompressed_size=room)
    except lz4.block.LZ4BlockError:
        raise ValueError("it is no lz4 block") from None
    if len(payload) % 4 or triangles > len(payload) or not 0 < vertices <= 3 * triangles:
        raise ValueError("its size is not the stated one")
    return payload
