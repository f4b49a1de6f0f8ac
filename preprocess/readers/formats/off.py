"""OFF files, with the prefixes ST, C and N: one vertex or face a line."""

import re
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.indexed import AXES, CHANNELS, coloured_mesh, out_of_range
from preprocess.readers.base.points import NORMALS, refuse_unless_wanted
from preprocess.readers.base.polygons import MOST_CORNERS, TOO_FEW_CORNERS, fan_out, runs_of
from preprocess.readers.base.reading import Job, Surface
from preprocess.readers.base.source import BLOCK_BYTES, CUT_SHORT, DAMAGED, Source, quote
from preprocess.readers.base.spill import Columns, Spill, as_singles, named
from preprocess.readers.parsing.text import Lines, numeric_lines
from tetrapuzzles.common.arrays import Array

_GAP = rb"(?:\s|#[^\r\n]*+)*+"
_KEYWORD = re.compile(_GAP + rb"(?:((?:ST|C|N|4)*)OFF)?" + _GAP, re.IGNORECASE)
_COUNTS = re.compile(rb"(\d{1,18})\s" + _GAP + rb"(\d{1,18})(?![^\s#])[^\r\n]*")


class _Header(NamedTuple):
    prefix: bytes
    vertices: int
    faces: int


def read(job: Job, source: Source) -> Surface:
    header = _read_header(source)
    if header.vertices and not header.faces:
        refuse_unless_wanted(job, header.vertices)
    vertices, faces = Spill(job.folder / "vertices"), Spill(job.folder / "faces")
    done, total = 0, header.vertices + header.faces
    for lines in numeric_lines(source, whole_lines=True):
        count = len(lines.positions)
        split, end = (min(max(limit - done, 0), count) for limit in (header.vertices, total))
        if split:
            vertices.append(_vertices(source, header, _part(lines, 0, split)))
        if end > split:
            faces.append(_faces(job, source, header, _part(lines, split, end)))
        done += count
        if done > total:
            job.warn("there are more lines than the header declares. They were ignored.")
            break
    if done < total:
        promise = f"{header.vertices:,} vertices and {header.faces:,} faces"
        message = f"the data ends after {done:,} of the lines for {promise}. {CUT_SHORT}"
        raise source.error_at(source.position, message)
    return Surface(coloured_mesh(str(job.path), vertices.table, faces.table))


def _read_header(source: Source) -> _Header:
    source.start_text()
    text = source.peek(BLOCK_BYTES)
    keyword = _KEYWORD.match(text)
    assert keyword
    if not (counts := _COUNTS.match(text, keyword.end())):
        found = text[keyword.end() :]
        remedy = "Export it as text." if found.startswith(b"BINARY") else DAMAGED
        message = (
            f"expected OFF and the numbers of vertices and faces, not {quote(found)}. {remedy}"
        )
        raise source.error_at(source.position + keyword.end(), message)
    header = _Header((keyword[1] or b"").upper(), int(counts[1]), int(counts[2]))
    source.read(counts.end())
    if 6 * header.vertices + 2 * header.faces > source.most_bytes_left:
        raise source.error(
            f"the header promises {header.vertices:,} vertices and {header.faces:,} faces, more "
            f"than the file's {source.stored_size:,} bytes can hold. {CUT_SHORT}"
        )
    return header


def _part(lines: Lines, first: int, last: int) -> Lines:
    return Lines(lines.values, lines.starts[first : last + 1], lines.positions[first:last])


def _three(lines: Lines, offset: Array | int) -> Array:
    """(n, 3): the numbers from this offset in each line; NaN where a line is too short."""
    starts = lines.starts[:-1] + offset
    values = lines.values.take(np.add.outer(starts, np.arange(3)), mode="clip")
    values[starts + 3 > lines.starts[1:]] = np.nan
    return values


def _refuse_any(source: Source, lines: Lines, is_faulty: Array, complaint: str) -> None:
    if is_faulty.any():
        position = int(lines.positions[is_faulty.argmax()])
        raise source.error_at(position, f"{complaint} It is damaged or cut short; export it again.")


def _vertices(source: Source, header: _Header, lines: Lines) -> Columns:
    _refuse_any(source, lines, np.diff(lines.starts) < 3, "a vertex needs x, y and z.")
    positions, offset = _three(lines, 0), 3
    if b"4" in header.prefix:
        with np.errstate(all="ignore"):
            positions, offset = positions / _three(lines, 1)[:, 2:], 4
    columns = named(AXES, positions)
    normal_at, colour_at = offset, offset + 3 * (b"N" in header.prefix)
    if b"NC" in header.prefix:  # MeshLab's form of CN, with the colour and its alpha first.
        normal_at, colour_at = offset + 4, offset
    if b"N" in header.prefix and not header.faces:
        columns |= named(NORMALS, as_singles(_three(lines, normal_at)))
    if b"C" in header.prefix and not np.isnan(colours := _three(lines, colour_at)).all():
        columns |= named(CHANNELS, as_singles(colours))
    return columns


def _faces(job: Job, source: Source, header: _Header, lines: Lines) -> Columns:
    starts, lengths = lines.starts[:-1], np.diff(lines.starts)
    written = lines.values[starts]
    is_sound = (written >= 0) & (written < lengths) & (written == np.floor(written))
    _refuse_any(source, lines, ~is_sound, "the face has not as many corners as it says.")
    _refuse_any(source, lines, written > MOST_CORNERS, f"a face has over {MOST_CORNERS:,} corners.")
    sizes = written.astype(np.int64)
    if sizes.min() < 3:
        job.warn(TOO_FEW_CORNERS)
    corners = lines.values[runs_of(starts + 1, sizes)]
    if fault := out_of_range(sizes, corners, 0, header.vertices):
        raise source.error_at(int(lines.positions[fault[0]]), f"the face {fault[1]}")
    has_colours = (lengths > sizes + 3).any()
    colours = named(CHANNELS, as_singles(_three(lines, sizes + 1))) if has_colours else {}
    return fan_out(sizes, {"corners": corners.astype(np.uint32)}, colours)
