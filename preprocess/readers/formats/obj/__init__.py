"""The reader of Wavefront OBJ files."""

import re

import numpy as np

from preprocess.readers.base.colours import is_placeholder, mesh_from_tables, without_colours
from preprocess.readers.base.indexed import AXES, CHANNELS, MAX_VERTICES
from preprocess.readers.base.materials import Material, MaterialMesh
from preprocess.readers.base.points import check_point_cloud
from preprocess.readers.base.polygons import MAX_CORNERS, TOO_FEW_CORNERS, triangulate_fans
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import CUT_SHORT, DAMAGED, InputStream, quote
from preprocess.readers.base.table_writer import TableWriter, as_float32, named_columns
from preprocess.readers.base.unnamed_images import guess_images
from preprocess.readers.parsing.text import NO_ERROR, is_last_line, syntax_error
from tetrapuzzles.common.arrays import Array

from .mtl import read_materials
from .polypaint import Polypaint
from .statements import NO_UV, ObjStatements, parse_block

_OTHER_STATEMENT = re.compile(rb"(usemtl|mtllib|l|curv|surf)(?![^\s])([^\r\n]*)", re.IGNORECASE)
_NOT_DRAWN = {b"l": "lines", b"curv": "curves", b"surf": "free-form surfaces"}
_EXPECTED_SYNTAX = {b"v": "'v x y z'", b"vt": "'vt u v'"}
_NO_MATERIAL = -1


def read(context: ReadContext, source: InputStream) -> MaterialMesh:
    """Stream an OBJ file into tables, and load the materials that it uses."""
    source.start_text()
    if b"\0" in source.peek(256).rstrip(b"\0") or not source.peek(256).strip(b"\0"):
        raise source.error("this is not the text of a Wavefront OBJ mesh. Export it again.")
    reader = _ObjReader(context, source)
    for position, text in source.text_blocks(whole_lines=True):
        reader.add_block(position, text)
    return reader.finish()


class _ObjReader:
    """Collects the parsed blocks of an OBJ file into tables of vertices, uvs and faces."""

    def __init__(self, context: ReadContext, source: InputStream) -> None:
        self._context, self._source = context, source
        self._vertices, self._uvs, self._faces = (
            TableWriter(context.folder / name) for name in ("vertices", "uvs", "faces")
        )
        self._polypaint = Polypaint(context)
        self._libraries: dict[bytes, None] = {}
        self._material_numbers: dict[bytes, int] = {}
        self._material = _NO_MATERIAL
        self._highest = [(-1, 0), (-1, 0)]
        """For vertices and then for uvs, the highest index in any face and its stream position.

        A face may refer to a vertex or uv that is defined later, so these are checked at the end.
        """

    def add_block(self, position: int, text: bytes) -> None:
        """Parse whole lines that start at `position` in the stream, and append their data."""
        found, fault = parse_block(text, self._vertices.table.rows, self._uvs.table.rows)
        if fault != NO_ERROR:
            keyword = text[fault : fault + 2].lower().removesuffix(b" ").strip()
            wanted = _EXPECTED_SYNTAX.get(
                keyword, "'f' and vertex numbers" if b"f" in keyword else "numbers"
            )
            raise syntax_error(self._source, position, text, fault, wanted)
        columns = named_columns(AXES, found.vertices[:, :3])
        if not np.isnan(found.vertices[:, 3]).all():
            columns |= named_columns(CHANNELS, as_float32(found.vertices[:, 3:]))
        self._vertices.append(columns)
        self._polypaint.add_block(text)
        self._uvs.append(named_columns(("u", "v"), as_float32(found.uvs)))
        materials = self._face_materials(found, text)
        if len(found.faces):
            self._check_sizes(found, position, text)
            self._check_indices(found, position, text)
            self._add_faces(found, materials)

    def finish(self) -> MaterialMesh:
        """Check the faces' indices against the final counts, and load the materials."""
        vertices, uvs, faces = self._vertices.table, self._uvs.table, self._faces.table
        self._check_highest(0, vertices.rows, "vertex")
        if vertices.rows and not faces.rows:
            check_point_cloud(self._context, vertices.rows)
        mesh = mesh_from_tables(self._context, self._polypaint.painted(vertices), faces)
        has_uvs = bool(uvs.rows) and faces.has("uv_corners")
        names = list(self._material_numbers)
        materials = read_materials(self._context, list(self._libraries), names, with_images=has_uvs)
        if has_uvs and not self._libraries and not mesh.has_colour and len(names) <= 1:
            images = guess_images(self._context, any_name=False)
            materials = (Material(image=images[0]),) if images else materials
        plain = mesh._replace(vertices=without_colours(mesh.vertices))
        if mesh.has_colour and MaterialMesh(plain, materials).has_flat_colours:
            mesh = plain if is_placeholder(mesh.vertices) else mesh
        if not any(material.images for material in materials):
            return MaterialMesh(mesh, materials)
        self._check_highest(1, uvs.rows, "texture coordinate")
        return MaterialMesh(mesh, materials, uvs)

    def _face_materials(self, found: ObjStatements, text: bytes) -> Array:
        """Apply a block's `mtllib` and `usemtl` lines, and return each face's material index."""
        starts, numbers = [0], [self._material]
        for faces_before, offset in found.other_lines.tolist():
            if not (statement := _OTHER_STATEMENT.match(text, offset)):
                continue
            name = statement[2].strip()
            if kind := _NOT_DRAWN.get(statement[1].lower()):
                self._context.warn(f"its {kind} are left out. Only faces are drawn.")
            elif statement[1].lower() == b"mtllib":
                self._libraries[name] = None
            else:
                starts.append(faces_before)
                numbers.append(self._material_numbers.setdefault(name, len(self._material_numbers)))
        self._material = numbers[-1]
        return np.array(numbers, np.int32).repeat(np.diff([*starts, len(found.faces)]))

    def _add_faces(self, found: ObjStatements, materials: Array) -> None:
        per_corner = {"corners": found.corners[:, 0].astype(np.uint32)}
        if self._highest[1][0] != NO_UV:
            per_corner["uv_corners"] = found.corners[:, 1]
        per_face = {"material": materials} if self._material_numbers else {}
        self._faces.append(triangulate_fans(found.faces[:, 0], per_corner, per_face))

    def _check_sizes(self, found: ObjStatements, position: int, text: bytes) -> None:
        """Refuse oversized faces and a truncated last face, and warn of other short faces."""
        sizes, offsets = found.faces.T
        if sizes.max() > MAX_CORNERS:
            message = f"the face has {sizes.max():,} corners, and {MAX_CORNERS:,} is the most."
            raise self._source.error_at(position + offsets[sizes.argmax()], f"{message} {DAMAGED}")
        if sizes[-1] < 3 and is_last_line(self._source, text, offsets[-1]):
            message = f"the data ends within the face {quote(text[offsets[-1] :])}. {CUT_SHORT}"
            raise self._source.error_at(position + offsets[-1], message)
        if sizes.min() < 3:
            self._context.warn(TOO_FEW_CORNERS)

    def _check_indices(self, found: ObjStatements, position: int, text: bytes) -> None:
        """Refuse vertex indices that can never be valid, and note the highest indices so far."""
        if not len(found.corners):
            return
        ends, offsets = found.faces[:, 0].cumsum(), found.faces[:, 1]

        def offset_of(corner: np.intp) -> int:
            return int(offsets[np.searchsorted(ends, corner, "right")])

        vertices = found.corners[:, 0]
        if vertices.min() < 0 or vertices.max() >= MAX_VERTICES:
            offset = offset_of(((vertices < 0) | (vertices >= MAX_VERTICES)).argmax())
            message = f"{quote(text[offset:])} uses a vertex that does not exist; the first is 1."
            raise self._source.error_at(position + offset, f"{message} {DAMAGED}")
        for kind, numbers in enumerate(found.corners.T):
            corner = numbers.argmax()
            if numbers[corner] > self._highest[kind][0]:
                self._highest[kind] = int(numbers[corner]), position + offset_of(corner)

    def _check_highest(self, kind: int, count: int, noun: str) -> None:
        """Refuse the file if a face uses a vertex (kind 0) or a uv (kind 1) beyond `count`."""
        number, position = self._highest[kind]
        if number >= count:
            message = f"the face uses {noun} {number + 1:,}, but there are only {count:,}."
            raise self._source.error_at(position, f"{message} {DAMAGED}")
