"""The multisample resolve, which turns a row of depth-and-colour keys into pixels."""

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
def _mean(pair: np.uint32, fraction: np.uint32) -> np.uint32:
    """Scale two packed 16-bit sums by `fraction` / 65536, with rounding."""
    low = _u(_u((pair & _u(0xFFFF)) * fraction) + _u(0x8000)) >> _u(16)
    return _u(low | _u(_u((pair >> _u(16)) * fraction) + _u(0x8000)) & _u(0xFF0000))


@inline
def resolve(
    keys: Array, left: int, right: int, sums: Array, background: int, pixels: Array
) -> None:
    """Average columns `left` to `right` of (samples, width) `keys` into uint32 `pixels`.

    Those keys are then reset to the background. `sums` is (2, width) uint32 scratch space, which
    must be zero on entry and is zero again on return.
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
    fraction = _u(65536 // len(keys))
    for i in range(len(pixels)):
        pixels[i] = _mean(even[i], fraction) | _mean(odd[i], fraction) << _u(8)
        even[i] = odd[i] = 0


@inline
def nearness_at(keys: Array, column: int) -> float:
    """Return the nearness of a pixel's nearest sample, or 0 if it shows only background."""
    key = keys[0, column]
    for sample in range(1, len(keys)):
        key = max(key, keys[sample, column])
    return np.float64(_u(key >> np.uint64(32)).view(np.float32))
