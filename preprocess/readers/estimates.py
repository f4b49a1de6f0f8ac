"""Estimating the scratch space that a file's tables will take, from its size or its header."""

from pathlib import Path

from tetrapuzzles.common.errors import TetraPuzzlesError

from .base.inputs import format_of, reader_for
from .base.source import InputStream
from .formats import stl
from .formats.ply.header import read_header
from .formats.ply.in_place import tables_in_place

_USUAL_GZIP_RATIO = 4
_TABLE_BYTES_PER_FILE_BYTE = {
    "obj": 1.3,
    "off": 1.0,
    "stl": 0.75,
    "scenes": 4.0,
    "las": 1.5,
    "e57": 3.0,
    "xyz": 1.5,
}
_USUAL_LAZ_RATIO = 7
_VERTEX_BYTES, _FACE_BYTES, _UV_BYTES = 36, 16, 28


def scratch_estimate(path: Path) -> int:
    """Return a rough upper bound on the scratch bytes that reading a file takes, before baking.

    The result is 0 for a file that is used in place, and for one that cannot be read.
    """
    try:
        with InputStream(path) as source:
            reader = reader_for(source)
            if reader == "ply":
                return _ply_estimate(source)
            if reader == "stl" and source.is_verbatim and not stl.is_text(source):
                return 0
            size = source.stored_size * (_USUAL_GZIP_RATIO if source.is_gzipped else 1)
            size *= _USUAL_LAZ_RATIO if format_of(path) == "laz" else 1
            return int(size * _TABLE_BYTES_PER_FILE_BYTE[reader])
    except TetraPuzzlesError:  # `read_mesh` will report the error.
        return 0


def _ply_estimate(source: InputStream) -> int:
    header = read_header(source)
    if not header.face_elements:
        return header.vertex.rows * _VERTEX_BYTES
    if not header.images and tables_in_place(header, source):
        return 0
    triangles = max(sum(element.rows for element in header.face_elements), 2 * header.vertex.rows)
    triangle_bytes = _FACE_BYTES + (_UV_BYTES if header.images else 0)
    return header.vertex.rows * _VERTEX_BYTES + triangles * triangle_bytes
