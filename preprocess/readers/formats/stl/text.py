"""The parser of text STL files, which may contain any number of solids, in any layout of lines."""

import re
from collections.abc import Iterator

import numpy as np

from preprocess.readers.base.indexed import Table
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import BLOCK_BYTES, CUT_SHORT, InputStream
from preprocess.readers.base.table_writer import TableWriter
from preprocess.readers.parsing.numbers import (
    SPACE,
    ends_line,
    parse_number,
    peek,
    peek_lower,
    skip_blanks,
    skip_space,
    skip_word,
)
from preprocess.readers.parsing.text import NO_ERROR, syntax_error
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

_D, _E, _F, _L, _N, _O, _S, _T, _V, _X = b"deflnostvx"
_COLOUR = re.compile(rb"[\r\n]\s*colou?r\s+[\d.]", re.IGNORECASE)
_SHORTEST_VERTEX = len("vertex 0 0 0")
_IN_FACET, _AFTER_FACET, _AFTER_SOLID = range(3)
# Indices into the parser's state, which is carried from block to block.
_STAGE, _CORNERS = range(2)


def stream_text(context: ReadContext, source: InputStream) -> Table:
    """Stream a text STL file into a face table with the field `points`."""
    source.start_text()
    faces, pending, state = (
        TableWriter(context.folder / "faces"),
        np.empty(0),
        np.array([_IN_FACET, 0]),
    )
    for position, text in _whole_statements(source):
        if position < BLOCK_BYTES and _COLOUR.search(text):
            context.warn("its 'color' lines are left out. Export it as binary STL or as PLY.")
        values = np.empty(len(pending) + 3 * (len(text) // _SHORTEST_VERTEX + 1))
        values[: len(pending)] = pending
        count, fault = _parse(np.frombuffer(text, np.uint8), state, values, len(pending))
        if fault != NO_ERROR:
            raise syntax_error(
                source, position, text, fault, "three lines of 'vertex x y z' a facet"
            )
        whole = count - count % 9
        faces.append({"points": values[:whole].reshape(-1, 9)})
        pending = values[whole:count]
    if state[_STAGE] == _IN_FACET:
        message = f"the data ends within facet {faces.table.rows:,}. {CUT_SHORT}"
        raise source.error_at(source.position, message)
    if state[_STAGE] == _AFTER_FACET:
        context.warn(f"no 'endsolid' follows its {faces.table.rows:,} facets. It may be cut short.")
    return faces.table


def _whole_statements(source: InputStream) -> Iterator[tuple[int, bytes]]:
    """Yield (position, text) blocks that end after a line, or in a very long line after a facet."""
    rest = b""
    for position, text in source.text_blocks(whole_lines=False):
        position, text = position - len(rest), rest + text
        end = len(text)
        if not text.endswith((b"\n", b"\r")) and (last := text.lower().rfind(b"endfacet")) >= 0:
            end = last + len(b"endfacet")
        yield position, text[:end]
        rest = text[end:]


@inline
def _skip_free_text(text: Array, at: int) -> int:
    """Skip a name or a comment, up to the end of its line or the words `facet normal`."""
    at = skip_blanks(text, skip_word(text, at))
    while not ends_line(peek(text, at)):
        following = skip_blanks(text, skip_word(text, at))
        is_facet = peek_lower(text, at) == _F and peek_lower(text, at + 4) == _T
        if is_facet and peek_lower(text, following) == _N and peek_lower(text, following + 5) == _L:
            break
        at = following
    return at


@inline
def _parse_point(text: Array, at: int, values: Array, count: int) -> int:
    """Parse three numbers into `values[count:]`. Returns their end offset, or -1 on failure."""
    for k in range(3):
        start = skip_blanks(text, at)
        values[count + k], at = parse_number(text, start)
        if at == start or peek(text, at) > SPACE:
            return -1
    return at


@kernel
def _parse(text: Array, state: Array, values: Array, count: int) -> tuple[int, int]:
    """Append a block's coordinates to `values`, from index `count`, and update `state`.

    Returns the new count, and the offset of the first bad line or `NO_ERROR`.
    """
    at = skip_space(text, 0)
    while at < len(text):
        start, initial = at, peek_lower(text, at)
        if initial == _V and peek_lower(text, at + 5) == _X:
            at = _parse_point(text, at + 6, values, count)
            if at < 0 or state[_CORNERS] == 3:
                return count, start
            count += 3
            state[_CORNERS] += 1
        elif initial == _E and peek_lower(text, at + 1) == _N and peek_lower(text, at + 2) == _D:
            ended = peek_lower(text, skip_blanks(text, at + 3))
            if state[_CORNERS] != 0 and state[_CORNERS] != 3:
                return count, start
            state[_CORNERS] = 0
            state[_STAGE] = (
                _AFTER_SOLID if ended == _S else _AFTER_FACET if ended == _F else _IN_FACET
            )
            at = _skip_free_text(text, at) if ended == _S else skip_word(text, at)
            if at == start + 3:  # The keyword is written as two words.
                at = skip_word(text, skip_blanks(text, at))
        elif initial in (_F, _N, _O, _L):  # facet, normal, outer and loop
            state[_STAGE] = _IN_FACET if initial == _F else state[_STAGE]
            at = skip_word(text, at)
        elif parse_number(text, at)[1] > at:
            at = skip_word(text, at)
        else:
            at = _skip_free_text(text, at)
        at = skip_space(text, at)
    return count, NO_ERROR
