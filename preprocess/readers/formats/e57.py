"""The reader of E57 point clouds, whose scans libE57Format decodes a batch at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from preprocess.readers.base.colours import mesh_from_tables
from preprocess.readers.base.indexed import AXES, BATCH_ROWS, CHANNELS, NO_TABLE
from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.points import NORMALS, check_point_cloud
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import InputStream
from preprocess.readers.base.table_writer import Columns, TableWriter, as_float32, named_columns
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.extras import require

_CARTESIAN = "cartesianX", "cartesianY", "cartesianZ"
_SPHERICAL = "sphericalRange", "sphericalAzimuth", "sphericalElevation"
_COLOURS = "colorRed", "colorGreen", "colorBlue"
_NORMALS = "nor:normalX", "nor:normalY", "nor:normalZ"
_INVALID = "cartesianInvalidState", "sphericalInvalidState", "isColorInvalid"
_FIELDS = *_CARTESIAN, *_SPHERICAL, *_COLOURS, *_NORMALS, *_INVALID, "intensity"


def read(context: ReadContext, source: InputStream) -> MaterialMesh:
    """Stream the valid points of all scans into one vertex table, each scan in its pose."""
    check_point_cloud(context)
    e57 = require("pye57", extra="survey", purpose="Reading E57").libe57
    vertices = TableWriter(context.folder / "vertices")
    try:
        file = e57.ImageFile(str(source.as_plain_file(context.folder)), "r")
        try:
            _read_scans(context, e57, file, vertices)
        finally:
            file.close()
    except (e57.E57Exception, LookupError, TypeError, AttributeError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise source.error(
            f"this is no valid E57 file ({cause}). It is damaged or cut short; copy or export it "
            "again."
        ) from None
    context.up, context.metres_per_unit = "z", 1.0
    return MaterialMesh(mesh_from_tables(context, vertices.table, NO_TABLE))


def _read_scans(context: ReadContext, e57: Any, file: Any, vertices: TableWriter) -> None:
    root = file.root()
    scans = [root["data3D"][number] for number in range(len(root["data3D"]))]
    done, total = 0, sum(scan["points"].childCount() for scan in scans)
    for scan in scans:
        rotation, translation = _pose(scan)
        for fields in _batches(e57, file, scan["points"]):
            with np.errstate(all="ignore"):
                vertices.append(_columns(scan, fields, rotation, translation))
            done += len(next(iter(fields.values())))
            context.progress(f"Reading {context.path.name}", done / total)
    if not vertices.table.has("red") and root.isDefined("images2D") and len(root["images2D"]):
        context.warn("its photographs are left out. Export it with colours on the points.")


def _batches(e57: Any, file: Any, points: Any) -> Iterator[Columns]:
    """Yield the known fields of a scan's points, as float64 arrays that the next batch reuses."""
    if not points.childCount():
        return
    prototype = e57.StructureNode(points.prototype())
    present = {prototype.get(k).elementName() for k in range(prototype.childCount())}
    arrays = {name: np.empty(BATCH_ROWS) for name in _FIELDS if name in present}
    buffers = e57.VectorSourceDestBuffer()
    for name, array in arrays.items():
        buffers.append(e57.SourceDestBuffer(file, name, array, BATCH_ROWS, True, True))
    reader = points.reader(buffers)
    try:
        while count := reader.read():
            yield {name: array[:count] for name, array in arrays.items()}
    finally:
        reader.close()


def _columns(scan: Any, fields: Columns, rotation: Array, translation: Array) -> Columns:
    """Convert a batch of a scan's fields to the columns of the vertex table."""

    def stacked(names: tuple[str, ...]) -> Array:
        return np.stack([fields[name] for name in names], axis=1)

    if _CARTESIAN[0] in fields:
        local, invalid = stacked(_CARTESIAN), fields.get("cartesianInvalidState")
    else:
        distance, azimuth, elevation = stacked(_SPHERICAL).T
        level = distance * np.cos(elevation)
        local = np.c_[
            level * np.cos(azimuth), level * np.sin(azimuth), distance * np.sin(elevation)
        ]
        invalid = fields.get("sphericalInvalidState")
    columns = named_columns(AXES, local @ rotation.T + translation)
    if _COLOURS[0] in fields:
        colours = stacked(_COLOURS)
        if scan.isDefined("colorLimits"):  # Otherwise the scale is inferred from the values.
            colours *= 255 / (_number(scan["colorLimits"], "colorRedMaximum") or 255)
        if "isColorInvalid" in fields:
            colours[fields["isColorInvalid"] != 0] = np.nan
        columns |= named_columns(CHANNELS, as_float32(colours))
    if _NORMALS[0] in fields:
        columns |= named_columns(NORMALS, as_float32(stacked(_NORMALS) @ rotation.T))
    if "intensity" in fields:
        columns["intensity"] = as_float32(fields["intensity"])
    return columns if invalid is None else {k: each[invalid == 0] for k, each in columns.items()}


def _pose(scan: Any) -> tuple[Array, Array]:
    """Return the (3, 3) rotation and the (3,) translation that place a scan in the file's frame."""
    rotation, translation = np.eye(3), np.zeros(3)
    if scan.isDefined("pose/translation"):
        translation = np.array([_number(scan["pose"]["translation"], axis) for axis in AXES])
    if scan.isDefined("pose/rotation"):
        w, *vector = (_number(scan["pose"]["rotation"], part) for part in "wxyz")
        if norm := w * w + np.dot(vector, vector):
            cross = np.cross(np.eye(3), vector)
            rotation += 2 * (w * cross + cross @ cross) / norm
    return rotation, translation


def _number(structure: Any, name: str) -> float:
    node = structure[name]
    return float(node.scaledValue() if hasattr(node, "scaledValue") else node.value())
