"""Parsing text that holds only numbers and comments, such as the bodies of PLY and OFF files."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.source import CUT_SHORT, DAMAGED, InputStream, quote
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.kernels import kernel

from .numbers import HASH, SPACE, ends_line, parse_number, peek, skip_line

NO_ERROR = -1
"""What a parser returns in place of an error's offset when the text is valid."""


class NumericLines(NamedTuple):
    """The numbers in one block of text, grouped by line. Lines without numbers are left out."""

    values: Array
    """(n,) float64: all the numbers, in order."""
    starts: Array
    """(k + 1,) int64: the index in `values` of each line's first number, followed by n."""
    positions: Array
    """(k,) int64: the position of each line in the input stream."""


def numeric_lines(
    source: InputStream, *, whole_lines: bool, translation: bytes | None = None
) -> Iterator[NumericLines]:
    """Parse the rest of the stream, and yield its numbers block by block.

    A word that is not a number raises an error, but only after all before it has been yielded.
    `translation` is a table for `bytes.translate`, which is applied first.
    """
    for position, text in source.text_blocks(whole_lines=whole_lines):
        capacity = len(text) // 2 + 2
        buffers = NumericLines(
            np.empty(capacity), np.empty(capacity, np.int64), np.empty(capacity, np.int64)
        )
        count, fault = _parse_lines(np.frombuffer(text.translate(translation), np.uint8), buffers)
        starts = buffers.starts[: count + 1]
        yield NumericLines(
            buffers.values[: starts[-1]], starts, buffers.positions[:count] + position
        )
        if fault != NO_ERROR:
            raise syntax_error(source, position, text, fault, "numbers")


def syntax_error(
    source: InputStream, position: int, text: bytes, at: int, wanted: str
) -> TetraPuzzlesError:
    """Return an error that quotes a bad line, says what was `wanted`, and suggests a remedy.

    The fault is at offset `at` in the block `text`, which starts at `position` in the stream.
    """
    start = max(text.rfind(b"\n", 0, at), text.rfind(b"\r", 0, at), at - 40) + 1
    line = text[start:].splitlines()[0]
    if re.search(rb"\d[,;]", line):
        remedy = "Export it with points as decimal marks, and spaces between numbers."
    elif re.search(rb"\xc2\xa0|\xe2\x88\x92|\xe2\x80[\x80-\x95\xaf]", line):
        remedy = "It has a typographic space or minus sign; use the plain ones."
    else:
        remedy = CUT_SHORT if is_last_line(source, text, start) else DAMAGED
    return source.error_at(position + start, f"expected {wanted}, not {quote(line)}. {remedy}")


def is_last_line(source: InputStream, text: bytes, at: int) -> bool:
    """Return whether the file ends within the line at offset `at`, with no line end of its own."""
    return not source.peek(1) and re.fullmatch(rb"[^\r\n]*\n", text[at:]) is not None


@kernel
def _parse_lines(text: Array, lines: NumericLines) -> tuple[int, int]:
    """Fill `lines`. Returns their number, and the offset of the first bad word or `NO_ERROR`."""
    at = count = numbers = 0
    is_new_line, fault = True, NO_ERROR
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
