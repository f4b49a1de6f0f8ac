"""Arithmetic on colours packed as RGBA bytes, two channels at a time."""

import numpy as np

from tetrapuzzles.kernels import inline

OPAQUE = np.uint32(0xFF000000)
EVEN_BYTES = np.uint32(0x00FF00FF)

_ODD_BYTES, _HALVES = np.uint32(0xFF00FF00), np.uint32(0x00800080)
_EIGHT, _WHOLE = np.uint32(8), np.uint32(256)


@inline
def blend(a: np.uint32, b: np.uint32, share: np.float32) -> np.uint32:
    """`a` moved towards `b` by a share from 0 to 1."""
    of_b = np.uint32(np.int32(share * np.float32(256) + np.float32(0.5)))
    of_a = np.uint32(_WHOLE - of_b)
    even = np.uint32((a & EVEN_BYTES) * of_a + (b & EVEN_BYTES) * of_b + _HALVES)
    odd = np.uint32((a >> _EIGHT & EVEN_BYTES) * of_a + (b >> _EIGHT & EVEN_BYTES) * of_b + _HALVES)
    return np.uint32(even >> _EIGHT & EVEN_BYTES | odd & _ODD_BYTES)


@inline
def depth_key(nearness: np.float32, colour: np.uint32) -> np.uint64:
    """One number whose maximum is the depth test. `nearness` must be positive."""
    return np.uint64(np.float32(nearness).view(np.uint32)) << np.uint64(32) | np.uint64(colour)
