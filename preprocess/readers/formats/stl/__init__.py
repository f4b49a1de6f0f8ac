"""The reader of STL files.

STL triangles share no vertices, so there is no vertex table: the face table holds the coordinates,
in its field `points`.
"""

import re

import numpy as np

from preprocess.readers.base.indexed import BATCH_ROWS, NO_TABLE, IndexedMesh, Table
from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import CUT_SHORT, InputStream, wide_encoding
from preprocess.readers.base.table_writer import TableWriter

from .colours import with_colours

_HEADER_BYTES = 84
_FIELDS = [("normal", "<f4", 3), ("points", "<f4", 9), ("attribute", "<u2")]
_RECORD = Table("", 0, 0, _FIELDS).dtype


def read(context: ReadContext, source: InputStream) -> MaterialMesh:
    """Read a text or binary STL file."""
    if is_text(source):
        from .text import stream_text  # A late import, so that binary files need no numba.

        faces = stream_text(context, source)
    else:
        faces = _read_binary(context, source)
    return MaterialMesh(IndexedMesh(str(context.path), NO_TABLE, faces))


def is_text(source: InputStream) -> bool:
    """Return whether an STL file is text rather than binary.

    Many binary files also start with 'solid', so the file's length and the bytes that follow
    decide.
    """
    start = source.peek(4096)
    if (
        source.is_verbatim
        and source.stored_size == _HEADER_BYTES + _declared_count(start) * _RECORD.itemsize
    ):
        return False
    text = start.decode(wide_encoding(start) or "latin-1", "replace")
    has_keywords = re.search(r"solid|facet\s", text, re.IGNORECASE)
    return bool(has_keywords) and not re.search(r"[\x00-\x08]", text[80:].rstrip("\0") or text)


def _declared_count(start: bytes) -> int:
    """Return the number of triangles that a binary header declares."""
    return int.from_bytes(start[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")


def _read_binary(context: ReadContext, source: InputStream) -> Table:
    """Return the face table of a binary file, which is used in place unless gzipped or coloured."""
    header = source.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise source.error(f"the file ends at byte {len(header)}, within its header. {CUT_SHORT}")
    count, (capacity, spare) = (
        _declared_count(header),
        divmod(source.max_bytes_left, _RECORD.itemsize),
    )
    if count > capacity:
        raise source.error(
            f"the header promises {count:,} triangles, but the file's {source.stored_size:,} "
            f"bytes hold only {capacity:,}. It is cut short, or is no STL file; export it again."
        )
    if source.is_verbatim:
        # Streaming writers leave the count at 0, so infer it from the file's size.
        count = count or (0 if spare else capacity)
        faces, has_more = (
            Table(str(context.path.absolute()), _HEADER_BYTES, count, _FIELDS),
            capacity > count,
        )
    else:
        faces = _copy_binary(context, source, count)
        has_more = len(source.read(_RECORD.itemsize)) == _RECORD.itemsize
    if has_more:
        context.warn(
            f"there is data after the {count:,} triangles that it declares. It was ignored."
        )
    return with_colours(context, header, faces)


def _copy_binary(context: ReadContext, source: InputStream, count: int) -> Table:
    """Copy `count` triangles from a compressed stream into a face table."""
    faces = TableWriter(context.folder / "faces")
    for first in range(0, count, BATCH_ROWS):
        size = min(count - first, BATCH_ROWS) * _RECORD.itemsize
        if len(data := source.read(size)) < size:
            whole = first + len(data) // _RECORD.itemsize
            raise source.error(f"the data ends in triangle {whole:,} of {count:,}. {CUT_SHORT}")
        records = np.frombuffer(data, _RECORD)
        faces.append({name: records[name] for name in ("points", "attribute")})
    return faces.table
