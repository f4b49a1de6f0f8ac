"""Using a binary PLY file of triangles as it lies, with no copy."""

from typing import Any

from preprocess.readers.base.indexed import IndexedMesh, Table, coloured_mesh
from preprocess.readers.base.source import CUT_SHORT, Source

from .header import Element, Header

_SAMPLED_FACES = 256


def mesh_in_place(header: Header, source: Source) -> IndexedMesh | None:
    """The file's own tables, if its length shows that all its records have a fixed size."""
    if header.is_text or header.images or not source.is_plain:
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
    return coloured_mesh(str(source.path), tables["vertex"], faces)


def _fixed_fields(element: Element) -> list[Any] | None:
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
    starts = 0, max(faces.rows - _SAMPLED_FACES, 0)
    return all((faces.read(first, first + _SAMPLED_FACES)["size"] == 3).all() for first in starts)
