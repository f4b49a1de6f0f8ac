"""The reader of text OFF files, with the prefixes ST, C, N, 4 and n, and one vertex or face a
line."""

import re
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.colours import mesh_from_tables
from preprocess.readers.base.indexed import AXES, CHANNELS, find_invalid_index
from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.points import NORMALS, check_point_cloud
from preprocess.readers.base.polygons import (
    MAX_CORNERS,
    TOO_FEW_CORNERS,
    concatenated_ranges,
    triangulate_fans,
)
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import BLOCK_BYTES, CUT_SHORT, DAMAGED, InputStream, quote
from preprocess.readers.base.table_writer import Columns, TableWriter, as_float32, named_columns
from preprocess.readers.parsing.text import NumericLines, numeric_lines
from tetrapuzzles.common.arrays import Array

_GAP = rb"(?:\s|#[^\r\n]*+)*+"
_KEYWORD = re.compile(_GAP + rb"(?:((?:ST|C|N|4)*)OFF)?" + _GAP, re.IGNORECASE)
_DIMENSION = re.compile(rb"([1-9]\d?)\s" + _GAP)
_COUNTS = re.compile(rb"(\d{1,18})\s" + _GAP + rb"(\d{1,18})(?![^\s#])[^\r\n]*")


class _OffHeader(NamedTuple):
    prefix: bytes
    vertices: int
    faces: int
    dimension: int


def read(context: ReadContext, source: InputStream) -> MaterialMesh:
    """Stream an OFF file into a vertex table and a face table."""
    header = _read_header(source)
    if header.vertices and not header.faces:
        check_point_cloud(context, header.vertices)
    if header.dimension > 3:
        context.warn(f"its vertices have {header.dimension} coordinates. The first three are used.")
    vertices, faces = (
        TableWriter(context.folder / "vertices"),
        TableWriter(context.folder / "faces"),
    )
    done, total = 0, header.vertices + header.faces
    for lines in numeric_lines(source, whole_lines=True):
        count = len(lines.positions)
        split, end = (min(max(limit - done, 0), count) for limit in (header.vertices, total))
        if split:
            vertices.append(_vertices(source, header, _slice_lines(lines, 0, split)))
        if end > split:
            faces.append(_faces(context, source, header, _slice_lines(lines, split, end)))
        done += count
        if done > total:
            context.warn("there are more lines than the header declares. They were ignored.")
            break
    if done < total:
        promise = f"{header.vertices:,} vertices and {header.faces:,} faces"
        message = f"the data ends after {done:,} of the lines for {promise}. {CUT_SHORT}"
        raise source.error_at(source.position, message)
    return MaterialMesh(mesh_from_tables(context, vertices.table, faces.table))


def _read_header(source: InputStream) -> _OffHeader:
    """Parse the optional keyword and the counts, and check that the file could hold that many."""
    source.start_text()
    text = source.peek(BLOCK_BYTES)
    keyword = _KEYWORD.match(text)
    assert keyword
    prefix, end, dimension = keyword[1] or b"", keyword.end(), 3
    # A small n, unlike the N of normals, says that the number of dimensions comes first.
    if prefix.endswith(b"n") and b"nOFF" in keyword[0] and (given := _DIMENSION.match(text, end)):
        prefix, end, dimension = prefix[:-1], given.end(), int(given[1])
    if not (counts := _COUNTS.match(text, end)):
        found = text[end:]
        remedy = "Export it as text." if found.startswith(b"BINARY") else DAMAGED
        message = (
            f"expected OFF and the numbers of vertices and faces, not {quote(found)}. {remedy}"
        )
        raise source.error_at(source.position + end, message)
    header = _OffHeader(prefix.upper(), int(counts[1]), int(counts[2]), dimension)
    source.read(counts.end())
    if 2 * dimension * header.vertices + 2 * header.faces > source.max_bytes_left:
        raise source.error(
            f"the header promises {header.vertices:,} vertices and {header.faces:,} faces, more "
            f"than the file's {source.stored_size:,} bytes can hold. {CUT_SHORT}"
        )
    return header


def _slice_lines(lines: NumericLines, first: int, last: int) -> NumericLines:
    return NumericLines(lines.values, lines.starts[first : last + 1], lines.positions[first:last])


def _triples(lines: NumericLines, offset: Array | int) -> Array:
    """Return the (n, 3) numbers from index `offset` of each line, or NaN where it is too short."""
    starts = lines.starts[:-1] + offset
    values = lines.values.take(np.add.outer(starts, np.arange(3)), mode="clip")
    values[starts + 3 > lines.starts[1:]] = np.nan
    return values


def _refuse_any(source: InputStream, lines: NumericLines, is_faulty: Array, problem: str) -> None:
    """Raise an error that names the first line for which `is_faulty` is set, if there is one."""
    if is_faulty.any():
        position = int(lines.positions[is_faulty.argmax()])
        raise source.error_at(position, f"{problem} It is damaged or cut short; export it again.")


def _vertices(source: InputStream, header: _OffHeader, lines: NumericLines) -> Columns:
    """Convert vertex lines to columns: positions, any colours, and a point cloud's normals."""
    starts, offset = lines.starts[:-1], header.dimension
    _refuse_any(
        source, lines, np.diff(lines.starts) < offset, f"a vertex needs {offset} coordinates."
    )
    positions = np.zeros((len(starts), 3))
    positions[:, :offset] = lines.values[np.add.outer(starts, np.arange(min(offset, 3)))]
    if b"4" in header.prefix:
        with np.errstate(all="ignore"):
            positions, offset = positions / _triples(lines, offset - 2)[:, 2:], offset + 1
    columns = named_columns(AXES, positions)
    normal_at, colour_at = offset, offset + 3 * (b"N" in header.prefix)
    # MeshLab writes NC, with the colour and its alpha before the normal.
    if b"NC" in header.prefix:
        normal_at, colour_at = offset + 4, offset
    if b"N" in header.prefix and not header.faces:
        columns |= named_columns(NORMALS, as_float32(_triples(lines, normal_at)))
    if b"C" in header.prefix and not np.isnan(colours := _triples(lines, colour_at)).all():
        columns |= named_columns(CHANNELS, as_float32(colours))
    return columns


def _faces(
    context: ReadContext, source: InputStream, header: _OffHeader, lines: NumericLines
) -> Columns:
    """Check and triangulate face lines, and return the columns of the face table."""
    starts, lengths = lines.starts[:-1], np.diff(lines.starts)
    written = lines.values[starts]
    is_valid = (written >= 0) & (written < lengths) & (written == np.floor(written))
    _refuse_any(source, lines, ~is_valid, "the face has not as many corners as it says.")
    _refuse_any(source, lines, written > MAX_CORNERS, f"a face has over {MAX_CORNERS:,} corners.")
    sizes = written.astype(np.int64)
    if sizes.min() < 3:
        context.warn(TOO_FEW_CORNERS)
    corners = lines.values[concatenated_ranges(starts + 1, sizes)]
    if fault := find_invalid_index(sizes, corners, 0, header.vertices):
        raise source.error_at(int(lines.positions[fault[0]]), f"the face {fault[1]}")
    if (lengths == sizes + 2).any():
        context.warn("its faces' indices into a colour map are left out. Export it with colours.")
    has_colours = (lengths > sizes + 3).any()
    colours = named_columns(CHANNELS, as_float32(_triples(lines, sizes + 1))) if has_colours else {}
    return triangulate_fans(sizes, {"corners": corners.astype(np.uint32)}, colours)
