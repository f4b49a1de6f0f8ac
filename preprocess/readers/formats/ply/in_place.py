"""Using a binary PLY file of triangles directly as the mesh's tables, without copying it."""

from typing import Any

from preprocess.readers.base.indexed import Table
from preprocess.readers.base.source import CUT_SHORT, InputStream

from .header import Element, PlyHeader

_SAMPLED_FACES = 256


def tables_in_place(header: PlyHeader, source: InputStream) -> tuple[Table, Table] | None:
    """Return the vertex and face tables as ranges of the file, or None if it must be streamed.

    All records must have a fixed size. That is assumed if the file is as long as it would be with
    only triangles, and its first and last faces are triangles. The other faces are checked when
    they are read. A file of triangles that is too short raises an error.
    """
    if header.is_text or not source.is_verbatim:
        return None
    if [element.name for element in header.face_elements] != ["face"]:
        return None
    tables, end = {}, source.position
    for element in filter(lambda element: element.rows, header.elements):
        if (fields := _fixed_fields(element)) is None:
            return None
        table = tables[element.name] = Table(str(source.path.absolute()), end, element.rows, fields)
        end += table.rows * table.dtype.itemsize
    faces = tables["face"]
    spare_bytes = source.stored_size - end
    if spare_bytes >= faces.dtype["corners"].base.itemsize or "vertex" not in tables:
        return None
    present = min((source.stored_size - faces.offset) // faces.dtype.itemsize, faces.rows)
    if present > 0 and not _ends_are_triangles(faces._replace(rows=present)):
        return None
    if spare_bytes < 0:
        raise source.error(
            f"the file ends at byte {source.stored_size:,}, but its {header.vertex.rows:,} "
            f"vertices and {faces.rows:,} faces need {end:,}. {CUT_SHORT}"
        )
    return tables["vertex"], faces


def _fixed_fields(element: Element) -> list[Any] | None:
    """Return the element's table fields, taking faces to be triangles, or None for other lists."""
    fields: list[Any] = []
    for role, dtype, count_dtype in element.properties:
        if count_dtype is None:
            fields.append((role, dtype.str))
        elif element.name == "face" and role == "corners" and dtype.kind != "f":
            fields += [("size", count_dtype.str), (role, dtype.str, 3)]
        else:
            return None
    return fields


def _ends_are_triangles(faces: Table) -> bool:
    """Return whether the first and the last few faces all have three corners."""
    starts = 0, max(faces.rows - _SAMPLED_FACES, 0)
    return all((faces.read(first, first + _SAMPLED_FACES)["size"] == 3).all() for first in starts)
