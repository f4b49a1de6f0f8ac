"""Arithmetic on colours packed as RGBA bytes in a uint32, two channels in each operation."""

import numpy as np

from tetrapuzzles.common.kernels import inline

OPAQUE = np.uint32(0xFF000000)
EVEN_BYTES = np.uint32(0x00FF00FF)

_ODD_BYTES, _HALVES = np.uint32(0xFF00FF00), np.uint32(0x00800080)
_EIGHT = np.uint32(8)


@inline
def _mix(a: np.uint32, b: np.uint32, weight_b: np.uint32) -> np.uint32:
    """Interpolate two channels, 16 bits apart, by `weight_b` / 256, giving 8.8 fixed point.

    Borrows between the two channels cancel, so one multiplication serves both.
    """
    return np.uint32(np.uint32(a << _EIGHT) + _HALVES + np.uint32(b - a) * weight_b)


@inline
def blend(a: np.uint32, b: np.uint32, fraction: np.float32) -> np.uint32:
    """Interpolate linearly from packed colour `a` to `b`, by a fraction from 0 to 1."""
    weight_b = np.uint32(np.int32(fraction * np.float32(256) + np.float32(0.5)))
    even, odd = (
        _mix(a & EVEN_BYTES, b & EVEN_BYTES, weight_b),
        _mix(a >> _EIGHT & EVEN_BYTES, b >> _EIGHT & EVEN_BYTES, weight_b),
    )
    return np.uint32(even >> _EIGHT & EVEN_BYTES | odd & _ODD_BYTES)


@inline
def average(a: np.uint32, b: np.uint32) -> np.uint32:
    """Return the mean of two packed colours. Halves round to even, so that there is no bias."""
    lower = np.uint32((a & b) + (np.uint32(a ^ b) >> np.uint32(1) & np.uint32(0x7F7F7F7F)))
    return np.uint32(lower + ((a ^ b) & lower & np.uint32(0x01010101)))


@inline
def depth_key(nearness: np.float32, colour: np.uint32) -> np.uint64:
    """Pack a positive `nearness` above a colour, so that the larger key wins the depth test."""
    return np.uint64(np.float32(nearness).view(np.uint32)) << np.uint64(32) | np.uint64(colour)
