"""How much scratch space a file's tables will take, from a look at its start."""

from pathlib import Path

from tetrapuzzles.common.errors import TetraPuzzlesError

from .base.inputs import reader_for
from .base.source import Source
from .formats import stl
from .formats.ply.header import read_header
from .formats.ply.in_place import mesh_in_place

_USUAL_GZIP_RATIO = 4
_TABLE_BYTES_A_BYTE = {"obj": 1.3, "off": 1.0, "stl": 0.75, "scenes": 4.0}
_VERTEX_BYTES, _FACE_BYTES, _UV_BYTES = 36, 16, 28


def spill_estimate(path: Path) -> int:
    """Roughly the most bytes that reading needs, before baking; 0 for a file used in place."""
    try:
        with Source(path) as source:
            reader = reader_for(source)
            if reader == "ply":
                return _for_ply(source)
            if reader == "stl" and source.is_plain and not stl.is_text(source):
                return 0
            size = source.stored_size * (_USUAL_GZIP_RATIO if source.is_zipped else 1)
            return int(size * _TABLE_BYTES_A_BYTE[reader])
    except TetraPuzzlesError:  # Reading will say what is wrong.
        return 0


def _for_ply(source: Source) -> int:
    header = read_header(source)
    if not header.face_elements or mesh_in_place(header, source):
        return 0
    triangles = max(sum(element.rows for element in header.face_elements), 2 * header.vertex.rows)
    triangle_bytes = _FACE_BYTES + (_UV_BYTES if header.images else 0)
    return header.vertex.rows * _VERTEX_BYTES + triangles * triangle_bytes
