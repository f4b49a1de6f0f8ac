"""The reader of LAS and LAZ point clouds, which laspy decodes a chunk at a time."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from preprocess.readers.base.colours import mesh_from_tables
from preprocess.readers.base.indexed import CHANNELS, NO_TABLE
from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.points import check_point_cloud
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import CUT_SHORT, InputStream
from preprocess.readers.base.table_writer import Columns, TableWriter
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require

_CHUNK_BYTES = 16 << 20
_NOISE_CLASSES = 7, 18
# GeoTIFF's keys, and the EPSG codes of units.
_MODEL_TYPE, _LINEAR_UNITS, _VERTICAL_UNITS = 1024, 3076, 4099
_GEOGRAPHIC = 2
_METRES_PER_UNIT = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
_WKT_UNIT = re.compile(r'(?<![A-Z])(?:LENGTH)?UNIT\s*\[\s*"[^"]*"\s*,\s*(\d+\.?\d*)')


def read(context: ReadContext, source: InputStream) -> MaterialMesh:
    """Stream the points into a vertex table, without those that are withheld or noise."""
    check_point_cloud(context)
    laspy = require("laspy", extra="survey", purpose="Reading LAS and LAZ")
    require("lazrs", extra="survey", purpose="Reading LAS and LAZ")
    vertices = TableWriter(context.folder / "vertices")
    try:
        with laspy.open(source.as_plain_file(context.folder)) as file:
            for columns in _chunks(context, source, file):
                vertices.append(columns)
    except TetraPuzzlesError:
        raise
    except Exception as error:
        raise source.error(
            f"this is no valid LAS or LAZ file ({error}). It is damaged or cut short; copy or "
            "export it again."
        ) from None
    context.up = "z"
    return MaterialMesh(mesh_from_tables(context, vertices.table, NO_TABLE))


def _chunks(context: ReadContext, source: InputStream, file: Any) -> Iterator[Columns]:
    header, done, dropped = file.header, 0, 0
    height_scale = _read_units(context, [*header.vlrs, *(header.evlrs or ())])
    fields = {*header.point_format.dimension_names} & {*CHANNELS, "intensity"}
    for points in file.chunk_iterator(_CHUNK_BYTES // header.point_format.size):
        is_kept = ~np.isin(points.classification, _NOISE_CLASSES) & (np.array(points.withheld) == 0)
        columns = {"x": points.x, "y": points.y, "z": np.array(points.z) * height_scale}
        columns |= {name: points[name] for name in sorted(fields)}
        yield {name: np.asarray(column)[is_kept] for name, column in columns.items()}
        done, dropped = done + len(points), dropped + int((~is_kept).sum())
        context.progress(f"Reading {context.path.name}", done / header.point_count)
    if done < header.point_count:
        raise source.error(
            f"the data ends after {done:,} of {header.point_count:,} points. {CUT_SHORT}"
        )
    if dropped:
        context.warn(f"{dropped:,} points that are classed as noise, or withheld, are left out.")


def _read_units(context: ReadContext, records: list[Any]) -> float:
    """Note the unit that the file's GeoTIFF keys or WKT declare, and return the factor for z.

    Heights may have a unit of their own. Beside degrees they are converted to metres.
    """
    keys = {key.id: key.value_offset for each in records for key in getattr(each, "geo_keys", ())}
    across, up = (
        _METRES_PER_UNIT.get(keys.get(key, 0)) for key in (_LINEAR_UNITS, _VERTICAL_UNITS)
    )
    context.is_geographic = keys.get(_MODEL_TYPE) == _GEOGRAPHIC
    if text := "".join(getattr(each, "string", "") for each in records if each.record_id == 2112):
        horizontal, *vertical = re.split(r"VERT_?C", text, maxsplit=1)
        context.is_geographic = "GEOGC" in horizontal and "PROJC" not in horizontal
        across, up = _last_unit(horizontal), _last_unit("".join(vertical))
    context.metres_per_unit = across = 1.0 if context.is_geographic else across
    return up / across if up and across else 1.0


def _last_unit(text: str) -> float | None:
    """Return the metres in the last unit of a WKT text, which is that of its coordinates."""
    return float((["0", *_WKT_UNIT.findall(text)])[-1]) or None
