"""Copying any PLY file into tables."""

import numpy as np

from preprocess.readers.base.indexed import AXES, CHANNELS, IndexedMesh, coloured_mesh, out_of_range
from preprocess.readers.base.points import POINT_FIELDS
from preprocess.readers.base.polygons import MOST_CORNERS, TOO_FEW_CORNERS, fan_out
from preprocess.readers.base.reading import Job
from preprocess.readers.base.source import DAMAGED, Source
from preprocess.readers.base.spill import Columns, Spill, as_singles, named
from tetrapuzzles.common.arrays import Array

from .header import Element, Header
from .records import Batch, BinaryRecords, TextRecords
from .strips import RESTART, Unroller


def stream_mesh(job: Job, header: Header, source: Source, *, with_uvs: bool) -> IndexedMesh:
    records = TextRecords(source) if header.is_text else BinaryRecords(source)
    converter = _Converter(job, header, records, with_uvs)
    vertices, faces = Spill(job.folder / "vertices"), Spill(job.folder / "faces")
    for element in header.elements:
        for batch in records.batches(element):
            if element.name == "vertex":
                vertices.append(converter.vertices(batch, element))
            elif element.name == "face":
                faces.append(converter.polygons(batch, element))
            elif element.name == "tristrips":
                faces.append(converter.strips(batch, element))
    if records.has_more():
        job.warn("there is more data than the header declares. It was ignored.")
    return coloured_mesh(str(job.path), vertices.table, faces.table)


class _Converter:
    """Batches of records to the columns of tables."""

    def __init__(self, job: Job, header: Header, records: BinaryRecords, with_uvs: bool) -> None:
        self._job, self._header, self._records, self._with_uvs = job, header, records, with_uvs
        self._unroller = Unroller()

    def vertices(self, batch: Batch, element: Element) -> Columns:
        extras = [] if self._header.face_elements else list(filter(element.has, POINT_FIELDS))
        if self._with_uvs and element.has("u", "v"):
            extras += ["u", "v"]
        return (
            {axis: batch.scalars(axis) for axis in AXES}
            | self._colours(batch, element)
            | {role: as_singles(batch.scalars(role)) for role in extras}
        )

    def polygons(self, batch: Batch, element: Element) -> Columns:
        sizes, corners = batch.lists("corners")
        if sizes.max() > MOST_CORNERS:
            complaint = f"has {sizes.max():,} corners, and {MOST_CORNERS:,} is the most. {DAMAGED}"
            raise self._records.record_error(batch, int(sizes.argmax()), complaint)
        if sizes.min() < 3:
            self._records.check_alignment()
            self._job.warn(TOO_FEW_CORNERS)
        per_corner = {"corners": self._checked(batch, sizes, corners, 0, np.uint32)}
        if self._with_uvs and element.has("uv"):
            per_corner["uv"] = _corner_uvs(sizes, *batch.lists("uv"))
        return fan_out(sizes, per_corner, self._per_face(batch, element))

    def strips(self, batch: Batch, element: Element) -> Columns:
        sizes, corners = batch.lists("corners")
        declared = element.dtype_of("corners")
        if declared.kind == "u" and np.iinfo(declared).max >= self._header.vertex.rows:
            is_restart = corners == np.iinfo(declared).max
            corners = np.where(is_restart, RESTART, corners.astype(np.float64))
        corners = self._checked(batch, sizes, corners, RESTART, np.int64)
        triangles, owners = self._unroller.unroll(sizes, corners, continues=batch.continues)
        per_face = {name: column[owners] for name, column in self._per_face(batch, element).items()}
        return {"corners": triangles.astype(np.uint32)} | per_face

    def _per_face(self, batch: Batch, element: Element) -> Columns:
        columns = {} if self._header.vertex.has("red") else self._colours(batch, element)
        if self._with_uvs and element.has("material"):
            numbers = np.nan_to_num(as_singles(batch.scalars("material")), nan=-1)
            columns["material"] = numbers.clip(-1, len(self._header.images)).astype(np.int32)
        return columns

    def _checked(self, batch: Batch, sizes: Array, corners: Array, low: int, dtype: type) -> Array:
        if fault := out_of_range(sizes, corners, low, self._header.vertex.rows):
            raise self._records.record_error(batch, *fault)
        return corners.astype(dtype)

    def _colours(self, batch: Batch, element: Element) -> Columns:
        if not element.has("red"):
            return {}
        colours = np.stack([as_singles(batch.scalars(channel)) for channel in CHANNELS], axis=1)
        declared = element.dtype_of("red")
        if declared.kind == "f":
            return named(CHANNELS, colours)
        colours, dtype = np.nan_to_num(colours), np.uint8 if declared.itemsize == 1 else np.uint16
        if self._header.is_text:
            self._check_scale(batch, colours, np.iinfo(dtype).max)
        return named(CHANNELS, colours.clip(0, np.iinfo(dtype).max).astype(dtype))

    def _check_scale(self, batch: Batch, colours: Array, white: int) -> None:
        """Text can hold colours that their declared type would turn all black or all white."""
        is_misfit = colours > 2 * white if colours.max() > 1 else (colours > 0) & (colours < 1)
        if is_misfit.any():
            complaint = (
                f"has the colour value {colours[is_misfit][0]:g}, but the header declares whole "
                f"numbers up to {white:,}. Declare the colours as float."
            )
            raise self._records.record_error(batch, int(is_misfit.any(axis=1).argmax()), complaint)


def _corner_uvs(sizes: Array, uv_sizes: Array, values: Array) -> Array:
    """(corners, 2). A face whose list does not have two numbers a corner has no texture."""
    fits = uv_sizes == 2 * sizes
    if fits.all():
        return as_singles(values).reshape(-1, 2)
    uvs = np.full((sizes.sum(), 2), np.nan, np.float32)
    uvs[fits.repeat(sizes)] = as_singles(values[fits.repeat(uv_sizes)]).reshape(-1, 2)
    return uvs
