"""Parsing text and binary numbers from a uint8 buffer, for use inside kernels.

Functions take a byte offset into the buffer, and none reads past its end.
"""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

NEWLINE, RETURN, SPACE, HASH = b"\n\r #"

_PLUS, _MINUS, _POINT, _ZERO, _E = b"+-.0e"
_NAN, _INF = tuple(b"nan"), tuple(b"inf")
_LOWER_CASE = 32
_POWERS = 10.0 ** np.arange(309)


@inline
def peek(text: Array, at: int) -> int:
    """Return the byte at offset `at`, or a newline if that is past the end."""
    return int(np.int64(text[np.uint64(at)])) if at < len(text) else NEWLINE


@inline
def peek_lower(text: Array, at: int) -> int:
    """Return the byte at offset `at` with its lower-case bit set, to compare with a letter."""
    return peek(text, at) | _LOWER_CASE


@inline
def ends_line(byte: int) -> bool:
    return (byte == NEWLINE) | (byte == RETURN)


@inline
def skip_blanks(text: Array, at: int) -> int:
    """Return the offset of the next word or line end."""
    while peek(text, at) <= SPACE and not ends_line(peek(text, at)):
        at += 1
    return at


@inline
def skip_space(text: Array, at: int) -> int:
    """Return the offset of the next word, on this line or a later one."""
    while at < len(text) and peek(text, at) <= SPACE:
        at += 1
    return at


@inline
def skip_word(text: Array, at: int) -> int:
    """Return the offset just past the current word."""
    while peek(text, at) > SPACE:
        at += 1
    return at


@inline
def skip_line(text: Array, at: int) -> int:
    """Return the offset of the current line's end."""
    while not ends_line(peek(text, at)):
        at += 1
    return at


@inline
def _sign(text: Array, at: int) -> tuple[int, int]:
    """Parse an optional sign. Returns 1 or -1, and the offset after the sign."""
    byte = peek(text, at)
    return -1 if byte == _MINUS else 1, at + ((byte == _MINUS) | (byte == _PLUS))


@inline
def _digits(text: Array, at: int, value: int) -> tuple[int, int, int]:
    """Append decimal digits to `value`, up to 18 significant ones.

    Returns the new value, the number of digits that did not fit, and the offset where they end.
    """
    dropped = 0
    while 0 <= peek(text, at) - _ZERO <= 9:
        if value < 10**17:
            value = value * 10 + peek(text, at) - _ZERO
        else:
            dropped += 1
        at += 1
    return value, dropped, at


@inline
def parse_integer(text: Array, start: int) -> tuple[int, int]:
    """Parse an integer. Returns its value and end offset, or (0, start) if there is none."""
    sign, first = _sign(text, start)
    value, _, end = _digits(text, first, 0)
    return sign * value, end if end > first else start


@inline
def parse_number(text: Array, start: int) -> tuple[float, int]:
    """Parse a decimal number, `nan` or `inf`.

    Returns its value and end offset, or (0.0, start) if there is none.
    """
    sign, first = _sign(text, start)
    mantissa, exponent, at = _digits(text, first, 0)
    digits = at - first
    if peek(text, at) == _POINT:
        mantissa, dropped, end = _digits(text, at + 1, mantissa)
        digits, exponent, at = digits + end - at - 1, exponent - (end - at - 1 - dropped), end
        if peek(text, at) == HASH:  # Old Windows compilers print 1.#INF and 1.#QNAN.
            return math.nan, skip_word(text, at)
    if not digits:
        word = peek_lower(text, first), peek_lower(text, first + 1), peek_lower(text, first + 2)
        if word == _NAN:
            return math.nan, skip_word(text, first)
        if word == _INF:
            return sign * math.inf, skip_word(text, first)
        return 0.0, start
    if peek_lower(text, at) == _E:
        written, end = parse_integer(text, at + 1)
        if end > at + 1:
            exponent, at = exponent + written, end
    power = _POWERS[min(abs(exponent), len(_POWERS) - 1)]
    return sign * (mantissa / power if exponent < 0 else mantissa * power), at


FLOATING, SIGNED, BIG_ENDIAN = 16, 32, 64


def type_code(dtype: np.dtype) -> int:
    """Encode a dtype as an integer for kernels: its size in bytes, plus the flags above."""
    kind = {"f": FLOATING, "i": SIGNED, "u": 0}[dtype.kind]
    return dtype.itemsize | kind | BIG_ENDIAN * (dtype.byteorder == ">")


@inline
def size_of(code: int) -> int:
    """Return the size in bytes of the type with this `type_code`."""
    return code & 15


@inline
def binary_number(data: Array, at: int, code: int) -> float:
    """Read the binary number with this `type_code` at offset `at`, as a float."""
    size, bits = size_of(code), 0
    for k in range(size):
        bits = bits << 8 | peek(data, at + (k if code & BIG_ENDIAN else size - 1 - k))
    if code & FLOATING:
        if size == 4:
            return float(np.int32(bits).view(np.float32))
        return float(np.int64(bits).view(np.float64))
    unused = 64 - 8 * size
    return float(bits << unused >> unused if code & SIGNED else bits)
