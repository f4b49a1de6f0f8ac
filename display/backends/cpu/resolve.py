"""The multisample resolve, which turns a row of depth-and-colour keys into pixels."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

from .colours import EVEN_BYTES, average

_EDGE_CONTRAST = 24  # Of 255, in any channel.
_CLOSED = np.uint64(0x7F000000 << 32)  # A depth that nothing can pass.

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
def _resolve_four(keys: Array, left: int, right: int, background: int, pixels: Array) -> None:
    """Do as `resolve` does for the usual four samples, in one pass. `pixels` starts at `left`."""
    p, q, r, s = keys[0, left:right], keys[1, left:], keys[2, left:], keys[3, left:]
    for i in range(len(p)):
        even = odd = _u(0x00020002)
        for colour in (_u(p[i]), _u(q[i]), _u(r[i]), _u(s[i])):
            even, odd = _u(even + (colour & EVEN_BYTES)), _u(odd + (colour >> _u(8) & EVEN_BYTES))
        pixels[i] = even >> _u(2) & EVEN_BYTES | (odd >> _u(2) & EVEN_BYTES) << _u(8)
        p[i] = q[i] = r[i] = s[i] = background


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
    if len(keys) == 4:
        _resolve_four(keys, left, right, background, pixels)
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


@inline
def _contrast(a: np.uint32, b: np.uint32, c: np.uint32, d: np.uint32, shift: int) -> np.int32:
    """Return the range of one channel among four packed colours."""
    p, q = np.int32(a >> _u(shift) & _u(255)), np.int32(b >> _u(shift) & _u(255))
    r, s = np.int32(c >> _u(shift) & _u(255)), np.int32(d >> _u(shift) & _u(255))
    return np.int32(max(p, q, r, s) - min(p, q, r, s))


@inline
def interpolate_smooth_samples(
    keys: Array, left: int, right: int, background: int, edges: Array
) -> None:
    """Fill in samples 1 and 2 of a row of four, where samples 0 and 3 show no edge.

    Sample 1 of a pixel and sample 2 of the next both lie among those pixels' samples 0 and 3. Where
    these four are alike, the two get their colours from them, and a depth that hides all else.

    `edges[x]` becomes the number of such pairs before column x that are left open. Pair x is the
    one with sample 2 of pixel x. All pairs outside the columns from `left` up to `right` are open.
    """
    top, bottom = keys[0, left:right], keys[3, left:right]
    next_top, next_bottom = keys[0, left + 1 :], keys[3, left + 1 :]
    upper, lower = keys[1, left:right], keys[2, left + 1 :]
    for i in range(len(top) - 1):
        a, b, c, d = _u(top[i]), _u(bottom[i]), _u(next_top[i]), _u(next_bottom[i])
        colours = max(_contrast(a, b, c, d, 0), _contrast(a, b, c, d, 8), _contrast(a, b, c, d, 16))
        is_edge = max(colours, _contrast(a, b, c, d, 24)) > _EDGE_CONTRAST
        upper[i] = np.uint64(background) if is_edge else _CLOSED | average(average(a, c), b)
        lower[i] = np.uint64(background) if is_edge else _CLOSED | average(average(b, d), c)
    count = 0
    for x in range(len(edges)):
        edges[x] = count
        count += keys[2, x] < _CLOSED
