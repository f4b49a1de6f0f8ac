"""Decoding many patches in one kernel call, during which other threads can run."""

from collections.abc import Sequence

import numba
import numpy as np

from tetrapuzzles.common.addresses import pointer
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, AddressedPatch, blank_patch

from . import decompress
from .payload import read_payload


def decode_all(blobs: Sequence[bytes], sizes: Array) -> list[AddressedPatch]:
    """Decode stored patches, whose numbers of vertices and triangles are the (n, 2) `sizes`.

    Raises ValueError if one is damaged or does not match its numbers.
    """
    words, starts = decompress(blobs, sizes)
    patches = [AddressedPatch.of(blank_patch(n * (m > 0), m)) for n, m in sizes.tolist()]
    if not _read_payloads(words, starts, AddressedPatch.table(patches)):
        raise ValueError("its codes make no mesh")
    return patches


@kernel
def _read_payloads(words: Array, starts: Array, addresses: Array) -> bool:
    for k in range(len(addresses)):
        own = addresses[k]
        vertices = numba.carray(pointer(own[0]), (own[2], VERTEX_COLUMNS), np.int32)
        triangles = numba.carray(pointer(own[1]), (own[3], 3), np.uint32)
        if own[3] and not read_payload(words[starts[k] : starts[k + 1]], vertices, triangles):
            return False
    return True
