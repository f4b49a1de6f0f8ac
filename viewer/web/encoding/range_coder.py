"""Range coding of a list of symbols (Martin, 1979), with two adaptive models.

Operations on the border are coded by their counts so far. Residuals are taken to follow Student's
t distribution, whose width each context estimates from a running mean. A residual may have a
*scale*, such as the length of a nearby edge, to which that width is proportional.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

SYMBOL = np.dtype([("value", "i4"), ("context", "u4"), ("scale", "f8")])

OPERATION_COUNTS = np.array(
    [
        [24, 1, 70, 1, 1],
        [8, 8, 8, 1, 1],
        [30, 1, 29, 4, 1],
        [73, 9, 10, 3, 3],
        [60, 28, 3, 2, 4],
        [36, 54, 2, 1, 4],
        [19, 74, 1, 1, 3],
    ]
)
"""The first contexts are those of the operations, and begin with these counts."""

SEED, TANGENT, HEIGHT, INNER_NORMAL, BORDER_NORMAL, GREEN, CHROMA, CHART, SEED_UV, UV = range(7, 17)
"""The contexts of residuals."""
BITS, WHOLE = 17, 18
"""The contexts without a model: a number of as many bits as its scale, and any int32."""

_DECAY = 15 / 16
_MAX_MEAN = 2.0**24
_ESCAPE = 63
_TOTAL_BITS = 15
_MAX_COUNTS = 1 << 15
_MIN_RANGE = 1 << 24


def _residual_starts() -> Array:
    """Return (32, 65) cumulative frequencies: for 32 widths, of 0, -1, 1, ..., 31 and _ESCAPE."""
    widths, limits = (np.arange(32)[:, None] + 1) / 4, np.arange(32) + 0.5
    sines = limits / np.sqrt(limits * limits + widths * widths)
    within = np.diff(sines * (3 - sines * sines), prepend=0) / 2
    chances = np.hstack([within[:, :1], np.repeat(within[:, 1:], 2, axis=1) / 2])
    ends = np.cumsum(1 + (chances * 32640).astype(np.int64), axis=1)
    return np.column_stack([np.zeros(32, np.int64), ends, np.full(32, 1 << _TOTAL_BITS)])


_RESIDUAL_STARTS = _residual_starts()


@inline
def put(symbols: Array, at: Any, context: Any, value: Any, scale: Any = 1.0) -> Any:
    """Store a whole number, wrapped to 32 bits, as symbol `at`. Return the next index."""
    symbol = symbols[np.uint64(at)]
    symbol["value"], symbol["context"], symbol["scale"] = np.int64(value), context, scale
    return at + 1


@inline
def bit_length(number: Any) -> Any:
    return 64 - leading_zeros(np.int64(number))


class _Interval(NamedTuple):
    """The coder's state: the bytes written, and the interval's low end and range after them."""

    size: Any
    low: Any
    range: Any


@inline
def _narrow(stream: Array, interval: _Interval, unit: Any, start: Any, count: Any) -> _Interval:
    """Narrow the interval to `count` units from `start`, and write the bytes that this decides."""
    size, low, span = interval.size, interval.low + unit * start, unit * count
    if low >> 32:
        carry = size - 1
        while stream[carry] == 255:
            stream[carry], carry = 0, carry - 1
        stream[carry] += 1
    stream[np.uint64(size)], stream[np.uint64(size + 1)] = low >> 24, low >> 16
    whole = np.int64(span < _MIN_RANGE) + np.int64(span < _MIN_RANGE >> 8)
    return _Interval(size + whole, low << 8 * whole & 0xFFFFFFFF, span << 8 * whole)


@kernel
def encode_symbols(symbols: Array) -> Array:
    """Return the uint8 stream of SYMBOL records."""
    stream = np.empty(8 * len(symbols) + 8, np.uint8)
    counts, sums, scales = OPERATION_COUNTS.copy(), np.full(BITS, 2.0), np.full(BITS, 0.5)
    interval = _Interval(np.int64(0), np.int64(0), np.int64(0xFFFFFFFF))
    for at in range(len(symbols)):
        value, context = np.int64(symbols[at]["value"]), symbols[at]["context"]
        scale, bits, is_whole = symbols[at]["scale"], np.int64(0), context == WHOLE
        if context < SEED:
            start = total = 0
            for operation in range(counts.shape[1]):
                start += counts[context, operation] * (operation < value)
                total += counts[context, operation]
            unit = np.uint32(interval.range) // np.uint32(total)
            interval = _narrow(stream, interval, np.int64(unit), start, counts[context, value])
            counts[context, value] += total < _MAX_COUNTS
        elif context < BITS:
            mean = min(sums[context] * scale / scales[context], _MAX_MEAN)
            sums[context] = sums[context] * _DECAY + min(abs(value), 6 * mean + 2)
            scales[context] = scales[context] * _DECAY + scale
            eighths = np.int64(8 * mean)
            bits = bit_length(eighths >> 5)
            value += 1 << bits >> 1
            slot = min(value >> bits << 1 ^ value >> 63, _ESCAPE)
            start = _RESIDUAL_STARTS[eighths >> bits, slot]
            count = _RESIDUAL_STARTS[eighths >> bits, slot + 1] - start
            interval = _narrow(stream, interval, interval.range >> _TOTAL_BITS, start, count)
            is_whole = slot == _ESCAPE
        elif context == BITS:
            bits = np.int64(scale)
        if is_whole:
            value = np.int64(symbols[at]["value"])
            value = value << 1 ^ value >> 63
            bits = bit_length(value | 1)
            interval = _narrow(stream, interval, interval.range >> 5, bits - 1, 1)
        while bits:
            part: Any = min(bits, 12)
            bits -= part
            digit = value >> bits & (1 << part) - 1
            interval = _narrow(stream, interval, interval.range >> part, digit, 1)
    # One more byte suffices, because the decoder reads zeros after the end.
    return stream[: _narrow(stream, interval, 1, _MIN_RANGE - 1, _MIN_RANGE - 1).size]
