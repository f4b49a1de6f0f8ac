"""Text that holds nothing but numbers and comments, as in the bodies of PLY and OFF files."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.source import CUT_SHORT, DAMAGED, Source, quote
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.kernels import kernel

from .numbers import HASH, SPACE, ends_line, parse_number, peek, skip_line

NO_FAULT = -1


class Lines(NamedTuple):
    """The lines of one block that have numbers."""

    values: Array
    """(n,) float64."""
    starts: Array
    """(k + 1,) the place in `values` of each line's first number, and then n."""
    positions: Array
    """(k,) where each line is in the source."""


def numeric_lines(source: Source, *, whole_lines: bool) -> Iterator[Lines]:
    """The rest of the source. Anything but a number is refused, once all before it is taken."""
    for position, text in source.text_blocks(whole_lines=whole_lines):
        most = len(text) // 2 + 2
        room = Lines(np.empty(most), np.empty(most, np.int64), np.empty(most, np.int64))
        count, fault = _parse_lines(np.frombuffer(text, np.uint8), room)
        starts = room.starts[: count + 1]
        yield Lines(room.values[: starts[-1]], starts, room.positions[:count] + position)
        if fault != NO_FAULT:
            raise bad_line(source, position, text, fault, "numbers")


def bad_line(source: Source, position: int, text: bytes, at: int, wanted: str) -> TetraPuzzlesError:
    """The error for a fault `at` this place in the block of `text` from `position`."""
    start = max(text.rfind(b"\n", 0, at), text.rfind(b"\r", 0, at), at - 40) + 1
    line = text[start:].splitlines()[0]
    if re.search(rb"\d[,;]", line):
        remedy = "Export it with points as decimal marks, and spaces between numbers."
    elif re.search(rb"\xc2\xa0|\xe2\x88\x92|\xe2\x80[\x80-\x95\xaf]", line):
        remedy = "It has a typographic space or minus sign; use the plain ones."
    else:
        remedy = CUT_SHORT if is_last_line(source, text, start) else DAMAGED
    return source.error_at(position + start, f"expected {wanted}, not {quote(line)}. {remedy}")


def is_last_line(source: Source, text: bytes, at: int) -> bool:
    """Whether the file stops in this line, which then has only the line end that we gave it."""
    return not source.peek(1) and re.fullmatch(rb"[^\r\n]*\n", text[at:]) is not None


@kernel
def _parse_lines(text: Array, lines: Lines) -> tuple[int, int]:
    """Fill `lines`; return how many there are, and where the text is at fault."""
    at = count = numbers = 0
    is_new_line, fault = True, NO_FAULT
    while at < len(text):
        byte = peek(text, at)
        if byte <= SPACE:
            is_new_line |= ends_line(byte)
            at += 1
        elif byte == HASH:
            at = skip_line(text, at)
        else:
            value, end = parse_number(text, at)
            after = peek(text, end)
            if after > SPACE and after != HASH:
                fault = at
                break
            lines.starts[count], lines.positions[count] = numbers, at
            lines.values[numbers] = value
            count, numbers, at = count + is_new_line, numbers + 1, end + (after == SPACE)
            is_new_line = False
    lines.starts[count] = numbers
    return count, fault
