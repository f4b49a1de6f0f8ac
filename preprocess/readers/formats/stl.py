"""STL files. Their triangles share no vertices, so the table of faces holds the `points`."""

import re

import numpy as np

from preprocess.readers.base.indexed import BATCH_ROWS, NO_TABLE, IndexedMesh, Table
from preprocess.readers.base.reading import Job, Surface
from preprocess.readers.base.source import CUT_SHORT, Source, wide_encoding
from preprocess.readers.base.spill import Spill

_HEADER_BYTES = 84
_FIELDS = [("normal", "<f4", 3), ("points", "<f4", 9), ("attribute", "<u2")]
_RECORD = Table("", 0, 0, _FIELDS).dtype


def read(job: Job, source: Source) -> Surface:
    if is_text(source):
        from .stl_text import stream_text  # Only this needs numba.

        faces = stream_text(job, source)
    else:
        faces = _read_binary(job, source)
    return Surface(IndexedMesh(str(job.path), NO_TABLE, faces))


def is_text(source: Source) -> bool:
    """Many binary files start with 'solid' too, so go by the length and by what follows."""
    start = source.peek(4096)
    if (
        source.is_plain
        and source.stored_size == _HEADER_BYTES + _promised(start) * _RECORD.itemsize
    ):
        return False
    text = start.decode(wide_encoding(start) or "latin-1", "replace")
    has_keywords = re.search(r"solid|facet\s", text, re.IGNORECASE)
    return bool(has_keywords) and not re.search(r"[\x00-\x08]", text[80:].rstrip("\0") or text)


def _promised(start: bytes) -> int:
    return int.from_bytes(start[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")


def _read_binary(job: Job, source: Source) -> Table:
    header = source.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise source.error(f"the file ends at byte {len(header)}, within its header. {CUT_SHORT}")
    count, (room, spare) = _promised(header), divmod(source.most_bytes_left, _RECORD.itemsize)
    if count > room:
        raise source.error(
            f"the header promises {count:,} triangles, but the file's {source.stored_size:,} "
            f"bytes hold only {room:,}. It is cut short, or is no STL file; export it again."
        )
    if source.is_plain:
        count = count or (0 if spare else room)  # Writers that stream never fill in the count.
        faces, has_more = (
            Table(str(job.path.absolute()), _HEADER_BYTES, count, _FIELDS),
            room > count,
        )
    else:
        faces = _copy_binary(job, source, count)
        has_more = len(source.read(_RECORD.itemsize)) == _RECORD.itemsize
    if has_more:
        job.warn(f"there is data after the {count:,} triangles that it declares. It was ignored.")
    return faces


def _copy_binary(job: Job, source: Source, count: int) -> Table:
    faces = Spill(job.folder / "faces")
    for first in range(0, count, BATCH_ROWS):
        size = min(count - first, BATCH_ROWS) * _RECORD.itemsize
        if len(data := source.read(size)) < size:
            whole = first + len(data) // _RECORD.itemsize
            raise source.error(f"the data ends in triangle {whole:,} of {count:,}. {CUT_SHORT}")
        faces.append({"points": np.frombuffer(data, _RECORD)["points"]})
    return faces.table
