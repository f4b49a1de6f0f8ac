"""The compiled parser for one block of whole lines of an OBJ file."""

import math
from typing import NamedTuple

import numpy as np

from preprocess.readers.parsing.numbers import (
    HASH,
    SPACE,
    ends_line,
    parse_integer,
    parse_number,
    peek,
    peek_lower,
    skip_blanks,
    skip_line,
    skip_space,
)
from preprocess.readers.parsing.text import NO_ERROR
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

NO_UV = -1

_A, _C, _F, _L, _M, _S, _T, _U, _V, _Z, _SLASH, _BACKSLASH = b"acflmstuvz/\\"
_NOT_ASCII = 128
_FAILED = -1


class ObjStatements(NamedTuple):
    """The contents of one block, as an array for each kind of statement."""

    vertices: Array
    """(n, 6) float64: the position, then the colour, which is NaN if the vertex has none."""
    uvs: Array
    """(n, 2) float64 texture coordinates."""
    faces: Array
    """(n, 2) int64: the number of corners, and the statement's byte offset in the block."""
    corners: Array
    """(n, 2) int64: zero-based vertex and uv indices into the whole file, not yet checked."""
    other_lines: Array
    """(n, 2) int64: for each line that may name a material or hold a line, curve or surface, the
    number of faces before it in the block, and its byte offset.
    """


def parse_block(text: bytes, vertices_before: int, uvs_before: int) -> tuple[ObjStatements, int]:
    """Parse whole lines. Returns the statements, and the first bad line's offset or `NO_ERROR`.

    The numbers of vertices and uvs in earlier blocks are needed to resolve negative indices.
    """
    capacity = len(text) // 2 + 1
    buffers = ObjStatements(
        np.empty((capacity // 3 + 1, 6)),
        np.empty((capacity // 2 + 1, 2)),
        *(np.empty((capacity, 2), np.int64) for _ in range(3)),
    )
    counts, fault = _parse(np.frombuffer(text, np.uint8), vertices_before, uvs_before, buffers)
    return ObjStatements(
        *(array[:count] for array, count in zip(buffers, counts, strict=True))
    ), fault


@inline
def _next_word(text: Array, at: int) -> int:
    """Skip blanks, and line ends that a backslash escapes."""
    at = skip_blanks(text, at)
    while peek(text, at) == _BACKSLASH and ends_line(peek(text, skip_blanks(text, at + 1))):
        at = skip_space(text, at + 1)
    return at


@inline
def _ends_statement(byte: int) -> bool:
    return ends_line(byte) | (byte == HASH)


@inline
def _ends_word(byte: int) -> bool:
    return (byte <= SPACE) | (byte == HASH) | (byte == _BACKSLASH)


@inline
def _ends_keyword(text: Array, at: int) -> bool:
    return not _A <= peek_lower(text, at) <= _Z


@inline
def _parse_numbers(text: Array, at: int, values: Array, row: int) -> tuple[int, int]:
    """Parse a statement's numbers into `values[row]`, as many as fit.

    Returns their count, which is 0 if any is malformed, and the offset where they end.
    """
    count, at = 0, _next_word(text, at)
    while count < values.shape[1] and not _ends_statement(peek(text, at)):
        values[row, count], end = parse_number(text, at)
        if end == at or not _ends_word(peek(text, end)):
            return 0, at
        count, at = count + 1, _next_word(text, end)
    return count, at


@inline
def _zero_based(written: int, so_far: int) -> int:
    """Convert an OBJ index, which counts from 1 or back from the latest entry, to count from 0.

    An index of 0, or one that points before the first entry, gives a negative result.
    """
    return written - 1 if written >= 0 else so_far + written


@inline
def _parse_corners(
    text: Array, at: int, so_far: tuple[int, int], corners: Array, count: int
) -> tuple[int, int]:
    """Append a face's corners (v, v/t, v//n or v/t/n) to `corners`, from row `count`.

    Returns the new count, or `_FAILED`, and the offset where they end.
    """
    at = _next_word(text, at)
    while not _ends_statement(peek(text, at)):
        vertex, end = parse_integer(text, at)
        if end == at:
            return _FAILED, at
        uv = 0
        if peek(text, end) == _SLASH:
            uv, end = parse_integer(text, end + 1)
            if peek(text, end) == _SLASH:
                _, end = parse_integer(text, end + 1)
        if not _ends_word(peek(text, end)):
            return _FAILED, at
        corners[count, 0] = _zero_based(vertex, so_far[0])
        corners[count, 1] = max(_zero_based(uv, so_far[1]), NO_UV)
        count, at = count + 1, _next_word(text, end)
    return count, at


@kernel
def _parse(
    text: Array, vertices_before: int, uvs_before: int, found: ObjStatements
) -> tuple[tuple[int, ...], int]:
    """Fill the arrays of `found`. Returns the rows used in each, and the offset of any error."""
    vertices = uvs = faces = corners = other_lines = at = 0
    fault = NO_ERROR
    while at < len(text) and fault == NO_ERROR:
        # Skip non-ASCII bytes too, since concatenated files have byte-order marks inside.
        if not SPACE < peek(text, at) < _NOT_ASCII:
            at += 1
            continue
        start, initial = at, peek_lower(text, at)
        if initial == _V and _ends_keyword(text, at + 1):
            count, at = _parse_numbers(text, at + 1, found.vertices, vertices)
            if count < 6:
                found.vertices[vertices, 3] = found.vertices[vertices, 4] = math.nan
                found.vertices[vertices, 5] = math.nan
            fault, vertices = start if count < 3 else NO_ERROR, vertices + 1
        elif initial == _V and peek_lower(text, at + 1) == _T and _ends_keyword(text, at + 2):
            found.uvs[uvs, 1] = 0
            count, at = _parse_numbers(text, at + 2, found.uvs, uvs)
            fault, uvs = start if count < 1 else NO_ERROR, uvs + 1
        elif initial == _F and _ends_keyword(text, at + 1):
            so_far = vertices_before + vertices, uvs_before + uvs
            count, at = _parse_corners(text, at + 1, so_far, found.corners, corners)
            found.faces[faces, 0], found.faces[faces, 1] = count - corners, start
            fault, faces, corners = start if count == _FAILED else NO_ERROR, faces + 1, count
        elif initial in (_U, _M, _L, _C) or (initial == _S and peek_lower(text, at + 1) == _U):
            found.other_lines[other_lines, 0], found.other_lines[other_lines, 1] = (
                faces,
                start,
            )
            other_lines += 1
        at = skip_line(text, at) + 1
    return (vertices, uvs, faces, corners, other_lines), fault
