"""Writing a section's outline as DXF of release 12, in the model's own coordinates."""

from collections.abc import Iterator

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.scan import metres_per_unit_of, unit_name

from .lengths import grid_decimals

_LAYER = "8\nSECTION_OUTLINE\n"
_INSUNITS = {"in": 1, "ft": 2, "mm": 4, "cm": 5, "m": 6, "um": 13}
_CLOSED, _POLYLINE_3D, _VERTEX_3D = 1, 8, 32  # Bits of group 70.


def dxf_of(model: Model, section: Section, lines: list[Array]) -> Iterator[str]:
    """Yield the text of a file that has a POLYLINE for each of the (n, 3) lines.

    A section across z has 2D polylines at its elevation, which CAD programs can offset and hatch.
    """
    metres, points = metres_per_unit_of(model.metadata), np.concatenate(lines)
    number = f"%.{grid_decimals(model) + 2}f"
    point = f"10\n{number}\n20\n{number}\n30\n{number}\n"
    yield "0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n"
    yield f"9\n$INSUNITS\n70\n{_INSUNITS.get(unit_name(metres), 0) if metres else 0}\n"
    yield f"9\n$EXTMIN\n{point}9\n$EXTMAX\n{point}" % (*points.min(axis=0), *points.max(axis=0))
    yield "0\nENDSEC\n0\nSECTION\n2\nENTITIES\n"

    is_3d = any(section.normal[:2])
    elevation = point % (0, 0, 0 if is_3d else section.point[2])
    vertex = f"0\nVERTEX\n{_LAYER}{point}70\n{_VERTEX_3D * is_3d}\n"
    for line in lines:
        is_closed = np.array_equal(line[0], line[-1])
        flags, corners = _CLOSED * is_closed | _POLYLINE_3D * is_3d, line[: len(line) - is_closed]
        yield f"0\nPOLYLINE\n{_LAYER}66\n1\n{elevation}70\n{flags}\n"
        yield vertex * len(corners) % (*corners.ravel().tolist(),)
        yield f"0\nSEQEND\n{_LAYER}"
    yield "0\nENDSEC\n0\nEOF\n"
