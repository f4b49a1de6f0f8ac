"""Arithmetic on colours packed as RGBA bytes, two channels at a time."""

import numpy as np

from tetrapuzzles.common.kernels import inline

OPAQUE = np.uint32(0xFF000000)
EVEN_BYTES = np.uint32(0x00FF00FF)

_ODD_BYTES, _HALVES = np.uint32(0xFF00FF00), np.uint32(0x00800080)
_EIGHT = np.uint32(8)


@inline
def _mix(a: np.uint32, b: np.uint32, of_b: np.uint32) -> np.uint32:
    """Borrows between the two channels cancel, so one product serves both."""
    return np.uint32(np.uint32(a << _EIGHT) + _HALVES + np.uint32(b - a) * of_b)


@inline
def blend(a: np.uint32, b: np.uint32, share: np.float32) -> np.uint32:
    """`a` moved towards `b` by a share from 0 to 1."""
    of_b = np.uint32(np.int32(share * np.float32(256) + np.float32(0.5)))
    even, odd = (
        _mix(a & EVEN_BYTES, b & EVEN_BYTES, of_b),
        _mix(a >> _EIGHT & EVEN_BYTES, b >> _EIGHT & EVEN_BYTES, of_b),
    )
    return np.uint32(even >> _EIGHT & EVEN_BYTES | odd & _ODD_BYTES)


@inline
def depth_key(nearness: np.float32, colour: np.uint32) -> np.uint64:
    """One number whose maximum is the depth test. `nearness` must be positive."""
    return np.uint64(np.float32(nearness).view(np.uint32)) << np.uint64(32) | np.uint64(colour)
