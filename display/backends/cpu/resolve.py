"""From a row's depth-and-colour keys to its pixels."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

from .colours import EVEN_BYTES

_u = np.uint32


@inline
def fill(pixels: Array, value: float) -> None:
    for i in range(len(pixels)):
        pixels[i] = value


@inline
def _mean(pair: np.uint32, share: np.uint32) -> np.uint32:
    """Two 16-bit sums, each times share / 65536."""
    low = _u(_u((pair & _u(0xFFFF)) * share) + _u(0x8000)) >> _u(16)
    return _u(low | _u(_u((pair >> _u(16)) * share) + _u(0x8000)) & _u(0xFF0000))


@inline
def resolve(
    keys: Array, left: int, right: int, sums: Array, background: int, pixels: Array
) -> None:
    """Average these columns of (samples, width) `keys` into uint32 `pixels`, and clear them.

    `sums` is (2, width) uint32 zeros, and is left so.
    """
    pixels, even, odd = pixels[left:right], sums[0, left:right], sums[1, left:right]
    if len(keys) == 1:
        own = keys[0, left:right]
        for i in range(len(own)):
            pixels[i], own[i] = own[i], background
        return
    for sample in range(len(keys)):
        own = keys[sample, left:right]
        for i in range(len(own)):
            even[i] += _u(own[i]) & EVEN_BYTES
            odd[i] += _u(own[i]) >> _u(8) & EVEN_BYTES
            own[i] = background
    share = _u(65536 // len(keys))
    for i in range(len(pixels)):
        pixels[i] = _mean(even[i], share) | _mean(odd[i], share) << _u(8)
        even[i] = odd[i] = 0


@inline
def nearness_at(keys: Array, column: int) -> float:
    """That of the nearest of a pixel's samples; 0 if there is only background."""
    key = keys[0, column]
    for sample in range(1, len(keys)):
        key = max(key, keys[sample, column])
    return np.float64(_u(key >> np.uint64(32)).view(np.float32))
