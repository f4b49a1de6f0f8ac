"""Streaming a PLY file of any layout into a vertex table and a face table."""

import numpy as np

from preprocess.readers.base.colours import warn_if_translucent
from preprocess.readers.base.indexed import (
    AXES,
    CHANNELS,
    Table,
    find_invalid_index,
)
from preprocess.readers.base.points import POINT_FIELDS
from preprocess.readers.base.polygons import MAX_CORNERS, TOO_FEW_CORNERS, triangulate_fans
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import DAMAGED, InputStream
from preprocess.readers.base.table_writer import Columns, TableWriter, as_float32, named_columns
from tetrapuzzles.common.arrays import Array

from .header import Element, PlyHeader
from .records import BinaryRecords, RecordBatch, TextRecords
from .strips import RESTART, StripTriangulator


def stream_tables(
    context: ReadContext, header: PlyHeader, source: InputStream, *, with_uvs: bool
) -> tuple[Table, Table]:
    """Copy the file's body into vertex and face tables, with any uvs if `with_uvs` is set."""
    records = TextRecords(source) if header.is_text else BinaryRecords(source)
    converter = _RecordConverter(context, header, records, with_uvs)
    vertices, faces = (
        TableWriter(context.folder / "vertices"),
        TableWriter(context.folder / "faces"),
    )
    for element in header.elements:
        for batch in records.batches(element):
            if element.name == "vertex":
                vertices.append(converter.vertices(batch, element))
            elif element.name == "face":
                faces.append(converter.polygons(batch, element))
            elif element.name == "tristrips":
                faces.append(converter.strips(batch, element))
    if records.has_more():
        context.warn("there is more data than the header declares. It was ignored.")
    return vertices.table, faces.table


class _RecordConverter:
    """Checks batches of PLY records, and converts them to table columns."""

    def __init__(
        self, context: ReadContext, header: PlyHeader, records: BinaryRecords, with_uvs: bool
    ) -> None:
        self._context, self._header, self._records, self._with_uvs = (
            context,
            header,
            records,
            with_uvs,
        )
        self._strips = StripTriangulator()

    def vertices(self, batch: RecordBatch, element: Element) -> Columns:
        """Return positions and colours, and any texture coordinates or point cloud fields."""
        extras = [] if self._header.face_elements else list(filter(element.has, POINT_FIELDS))
        if self._with_uvs and element.has("u", "v"):
            extras += ["u", "v"]
        return (
            {axis: batch.scalars(axis) for axis in AXES}
            | self._colours(batch, element)
            | {role: as_float32(batch.scalars(role)) for role in extras}
        )

    def polygons(self, batch: RecordBatch, element: Element) -> Columns:
        """Triangulate a batch of polygons, and return the columns of the face table."""
        sizes, corners = batch.lists("corners")
        if sizes.max() > MAX_CORNERS:
            problem = f"has {sizes.max():,} corners, and {MAX_CORNERS:,} is the most. {DAMAGED}"
            raise self._records.record_error(batch, int(sizes.argmax()), problem)
        if sizes.min() < 3:
            self._records.check_alignment()
            self._context.warn(TOO_FEW_CORNERS)
        per_corner = {"corners": self._checked(batch, sizes, corners, 0, np.uint32)}
        if self._with_uvs and element.has("uv"):
            per_corner["uv"] = _corner_uvs(sizes, *batch.lists("uv"))
        return triangulate_fans(sizes, per_corner, self._per_face(batch, element))

    def strips(self, batch: RecordBatch, element: Element) -> Columns:
        """Triangulate a batch of triangle strips, and return the columns of the face table."""
        sizes, corners = batch.lists("corners")
        declared = element.dtype_of("corners")
        if declared.kind == "u" and np.iinfo(declared).max >= self._header.vertex.rows:
            is_restart = corners == np.iinfo(declared).max
            corners = np.where(is_restart, RESTART, corners.astype(np.float64))
        corners = self._checked(batch, sizes, corners, RESTART, np.int64)
        triangles, list_numbers = self._strips.triangulate(
            sizes, corners, continues=batch.continues
        )
        per_face = {
            name: column[list_numbers] for name, column in self._per_face(batch, element).items()
        }
        return {"corners": triangles.astype(np.uint32)} | per_face

    def _per_face(self, batch: RecordBatch, element: Element) -> Columns:
        """Return any face colours and material indices."""
        columns = self._colours(batch, element)
        if self._with_uvs and element.has("material"):
            numbers = np.nan_to_num(as_float32(batch.scalars("material")), nan=-1)
            columns["material"] = numbers.clip(-1, 1 << 30).astype(np.int32)
        return columns

    def _checked(
        self, batch: RecordBatch, sizes: Array, corners: Array, low: int, dtype: type
    ) -> Array:
        """Return the vertex indices as `dtype`, or raise if one is out of range."""
        if fault := find_invalid_index(sizes, corners, low, self._header.vertex.rows):
            raise self._records.record_error(batch, *fault)
        return corners.astype(dtype)

    def _colours(self, batch: RecordBatch, element: Element) -> Columns:
        """Return any colour columns, as float32, uint8 or uint16 according to the header."""
        if not element.has("red"):
            return {}
        colours = np.stack([as_float32(batch.scalars(channel)) for channel in CHANNELS], axis=1)
        if element.has("alpha"):
            warn_if_translucent(self._context, as_float32(batch.scalars("alpha")))
        declared = element.dtype_of("red")
        if declared.kind == "f":
            return named_columns(CHANNELS, colours)
        colours, dtype = np.nan_to_num(colours), np.uint8 if declared.itemsize == 1 else np.uint16
        if self._header.is_text:
            self._check_scale(batch, colours, np.iinfo(dtype).max)
        return named_columns(CHANNELS, colours.clip(0, np.iinfo(dtype).max).astype(dtype))

    def _check_scale(self, batch: RecordBatch, colours: Array, white: int) -> None:
        """Refuse text colours that their declared type would turn all black or all white."""
        is_bad = colours > 2 * white if colours.max() > 1 else (colours > 0) & (colours < 1)
        if is_bad.any():
            problem = (
                f"has the colour value {colours[is_bad][0]:g}, but the header declares whole "
                f"numbers up to {white:,}. Declare the colours as float."
            )
            raise self._records.record_error(batch, int(is_bad.any(axis=1).argmax()), problem)


def _corner_uvs(sizes: Array, uv_sizes: Array, values: Array) -> Array:
    """Return (corners, 2) float32 texture coordinates from the faces' `texcoord` lists.

    A face whose list does not have two numbers for each corner gets NaN, and so no texture.
    """
    fits = uv_sizes == 2 * sizes
    if fits.all():
        return as_float32(values).reshape(-1, 2)
    uvs = np.full((sizes.sum(), 2), np.nan, np.float32)
    uvs[fits.repeat(sizes)] = as_float32(values[fits.repeat(uv_sizes)]).reshape(-1, 2)
    return uvs
