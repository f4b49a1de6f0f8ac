"""Wavefront OBJ files."""

import re

import numpy as np

from preprocess.readers.base.indexed import AXES, CHANNELS, MOST_VERTICES, coloured_mesh
from preprocess.readers.base.points import refuse_unless_wanted
from preprocess.readers.base.polygons import MOST_CORNERS, TOO_FEW_CORNERS, fan_out
from preprocess.readers.base.reading import Job, Surface
from preprocess.readers.base.source import CUT_SHORT, DAMAGED, Source, quote
from preprocess.readers.base.spill import Spill, as_singles, named
from preprocess.readers.parsing.text import NO_FAULT, bad_line, is_last_line
from tetrapuzzles.common.arrays import Array

from .mtl import read_materials
from .statements import NO_UV, Statements, parse_block

_NAMING = re.compile(rb"(usemtl|mtllib)(?![^\s])([^\r\n]*)", re.IGNORECASE)
_WANTED = {b"v": "'v x y z'", b"vt": "'vt u v'"}
_NO_MATERIAL = -1


def read(job: Job, source: Source) -> Surface:
    source.start_text()
    if b"\0" in source.peek(256).rstrip(b"\0") or not source.peek(256).strip(b"\0"):
        raise source.error("this is not the text of a Wavefront OBJ mesh. Export it again.")
    reader = _Reader(job, source)
    for position, text in source.text_blocks(whole_lines=True):
        reader.add_block(position, text)
    return reader.finish()


class _Reader:
    def __init__(self, job: Job, source: Source) -> None:
        self._job, self._source = job, source
        self._vertices, self._uvs, self._faces = (
            Spill(job.folder / name) for name in ("vertices", "uvs", "faces")
        )
        self._libraries: dict[bytes, None] = {}
        self._material_numbers: dict[bytes, int] = {}
        self._material = _NO_MATERIAL
        self._highest = [(-1, 0), (-1, 0)]
        """The highest vertex and uv that faces use, with their positions. Both may come later."""

    def add_block(self, position: int, text: bytes) -> None:
        found, fault = parse_block(text, self._vertices.table.rows, self._uvs.table.rows)
        if fault != NO_FAULT:
            keyword = text[fault : fault + 2].lower().removesuffix(b" ").strip()
            wanted = _WANTED.get(
                keyword, "'f' and vertex numbers" if b"f" in keyword else "numbers"
            )
            raise bad_line(self._source, position, text, fault, wanted)
        columns = named(AXES, found.vertices[:, :3])
        if not np.isnan(found.vertices[:, 3]).all():
            columns |= named(CHANNELS, as_singles(found.vertices[:, 3:]))
        self._vertices.append(columns)
        self._uvs.append(named(("u", "v"), as_singles(found.uvs)))
        materials = self._follow_materials(found, text)
        if len(found.faces):
            self._check_sizes(found, position, text)
            self._check_numbers(found, position, text)
            self._add_faces(found, materials)

    def finish(self) -> Surface:
        vertices, uvs, faces = self._vertices.table, self._uvs.table, self._faces.table
        self._check_highest(0, vertices.rows, "vertex")
        if vertices.rows and not faces.rows:
            refuse_unless_wanted(self._job, vertices.rows)
        mesh = coloured_mesh(str(self._job.path), vertices, faces)
        has_uvs = bool(uvs.rows) and faces.has("uv_corners")
        names = list(self._material_numbers)
        materials = read_materials(self._job, list(self._libraries), names, with_images=has_uvs)
        if not any(material.image for material in materials):
            return Surface(mesh, materials)
        self._check_highest(1, uvs.rows, "texture coordinate")
        return Surface(mesh, materials, uvs)

    def _follow_materials(self, found: Statements, text: bytes) -> Array:
        """The number of each face's material."""
        starts, numbers = [0], [self._material]
        for faces_before, place in found.others.tolist():
            if not (naming := _NAMING.match(text, place)):
                continue
            name = naming[2].strip()
            if naming[1].lower() == b"mtllib":
                self._libraries[name] = None
            else:
                starts.append(faces_before)
                numbers.append(self._material_numbers.setdefault(name, len(self._material_numbers)))
        self._material = numbers[-1]
        return np.array(numbers, np.int32).repeat(np.diff([*starts, len(found.faces)]))

    def _add_faces(self, found: Statements, materials: Array) -> None:
        per_corner = {"corners": found.corners[:, 0].astype(np.uint32)}
        if self._highest[1][0] != NO_UV:
            per_corner["uv_corners"] = found.corners[:, 1]
        per_face = {"material": materials} if self._material_numbers else {}
        self._faces.append(fan_out(found.faces[:, 0], per_corner, per_face))

    def _check_sizes(self, found: Statements, position: int, text: bytes) -> None:
        sizes, places = found.faces.T
        if sizes.max() > MOST_CORNERS:
            message = f"the face has {sizes.max():,} corners, and {MOST_CORNERS:,} is the most."
            raise self._source.error_at(position + places[sizes.argmax()], f"{message} {DAMAGED}")
        if sizes[-1] < 3 and is_last_line(self._source, text, places[-1]):
            message = f"the data ends within the face {quote(text[places[-1] :])}. {CUT_SHORT}"
            raise self._source.error_at(position + places[-1], message)
        if sizes.min() < 3:
            self._job.warn(TOO_FEW_CORNERS)

    def _check_numbers(self, found: Statements, position: int, text: bytes) -> None:
        if not len(found.corners):
            return
        ends, places = found.faces[:, 0].cumsum(), found.faces[:, 1]

        def place_of(corner: np.intp) -> int:
            return int(places[np.searchsorted(ends, corner, "right")])

        vertices = found.corners[:, 0]
        if vertices.min() < 0 or vertices.max() >= MOST_VERTICES:
            place = place_of(((vertices < 0) | (vertices >= MOST_VERTICES)).argmax())
            message = f"{quote(text[place:])} uses a vertex that does not exist; the first is 1."
            raise self._source.error_at(position + place, f"{message} {DAMAGED}")
        for kind, numbers in enumerate(found.corners.T):
            corner = numbers.argmax()
            if numbers[corner] > self._highest[kind][0]:
                self._highest[kind] = int(numbers[corner]), position + place_of(corner)

    def _check_highest(self, kind: int, count: int, noun: str) -> None:
        number, position = self._highest[kind]
        if number >= count:
            message = f"the face uses {noun} {number + 1:,}, but there are only {count:,}."
            raise self._source.error_at(position, f"{message} {DAMAGED}")
