"""Parsing one block of an OBJ file."""

import math
from typing import NamedTuple

import numpy as np

from preprocess.readers.parsing.numbers import (
    HASH,
    SPACE,
    ends_line,
    letter,
    parse_integer,
    parse_number,
    peek,
    skip_blanks,
    skip_line,
    skip_space,
)
from preprocess.readers.parsing.text import NO_FAULT
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

NO_UV = -1

_A, _F, _M, _T, _U, _V, _Z, _SLASH, _BACKSLASH = b"afmtuvz/\\"
_NOT_ASCII = 128
_FAILED = -1


class Statements(NamedTuple):
    vertices: Array
    """(n, 6) float64: the position, and the colour or NaN."""
    uvs: Array
    """(n, 2) float64."""
    faces: Array
    """(n, 2) int64: the number of corners, and the statement's place in the text."""
    corners: Array
    """(n, 2) int64: the vertex and the uv, counted from 0 in the whole file. Not yet checked."""
    others: Array
    """(n, 2) int64: for what may be `usemtl` or `mtllib`, the faces before it, and its place."""


def parse_block(text: bytes, vertices_before: int, uvs_before: int) -> tuple[Statements, int]:
    """The statements of whole lines, and the place of the first faulty one."""
    most = len(text) // 2 + 1
    room = Statements(
        np.empty((most // 3 + 1, 6)),
        np.empty((most // 2 + 1, 2)),
        *(np.empty((most, 2), np.int64) for _ in range(3)),
    )
    counts, fault = _parse(np.frombuffer(text, np.uint8), vertices_before, uvs_before, room)
    return Statements(*(array[:count] for array, count in zip(room, counts, strict=True))), fault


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
    return not _A <= letter(text, at) <= _Z


@inline
def _parse_numbers(text: Array, at: int, values: Array, row: int) -> tuple[int, int]:
    """Fill as much of a row as the statement has numbers for: how many, and where they end."""
    count, at = 0, _next_word(text, at)
    while count < values.shape[1] and not _ends_statement(peek(text, at)):
        values[row, count], end = parse_number(text, at)
        if end == at or not _ends_word(peek(text, end)):
            return 0, at
        count, at = count + 1, _next_word(text, end)
    return count, at


@inline
def _from_zero(written: int, so_far: int) -> int:
    """Numbers count from 1, or back from the latest. Those that name nothing become negative."""
    return written - 1 if written >= 0 else so_far + written


@inline
def _parse_corners(
    text: Array, at: int, so_far: tuple[int, int], corners: Array, count: int
) -> tuple[int, int]:
    """Append words like v, v/t, v//n and v/t/n: the new count, and where they end."""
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
        corners[count, 0] = _from_zero(vertex, so_far[0])
        corners[count, 1] = max(_from_zero(uv, so_far[1]), NO_UV)
        count, at = count + 1, _next_word(text, end)
    return count, at


@kernel
def _parse(
    text: Array, vertices_before: int, uvs_before: int, found: Statements
) -> tuple[tuple[int, ...], int]:
    vertices = uvs = faces = corners = others = at = 0
    fault = NO_FAULT
    while at < len(text) and fault == NO_FAULT:
        if not SPACE < peek(text, at) < _NOT_ASCII:  # Joined files have byte-order marks within.
            at += 1
            continue
        start, initial = at, letter(text, at)
        if initial == _V and _ends_keyword(text, at + 1):
            count, at = _parse_numbers(text, at + 1, found.vertices, vertices)
            if count < 6:
                found.vertices[vertices, 3] = found.vertices[vertices, 4] = math.nan
                found.vertices[vertices, 5] = math.nan
            fault, vertices = start if count < 3 else NO_FAULT, vertices + 1
        elif initial == _V and letter(text, at + 1) == _T and _ends_keyword(text, at + 2):
            found.uvs[uvs, 1] = 0
            count, at = _parse_numbers(text, at + 2, found.uvs, uvs)
            fault, uvs = start if count < 1 else NO_FAULT, uvs + 1
        elif initial == _F and _ends_keyword(text, at + 1):
            so_far = vertices_before + vertices, uvs_before + uvs
            count, at = _parse_corners(text, at + 1, so_far, found.corners, corners)
            found.faces[faces, 0], found.faces[faces, 1] = count - corners, start
            fault, faces, corners = start if count == _FAILED else NO_FAULT, faces + 1, count
        elif initial in (_U, _M):
            found.others[others, 0], found.others[others, 1] = faces, start
            others += 1
        at = skip_line(text, at) + 1
    return (vertices, uvs, faces, corners, others), fault
