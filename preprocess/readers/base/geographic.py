"""Recognising longitude and latitude, and projecting them to metres.

Degrees beside heights in metres would make a site a vertical needle. They are projected to UTM on
WGS 84, by Krüger's series to the third order (Karney, "Transverse Mercator with an accuracy of a
few nanometers", 2011), which is good to a millimetre within a zone.
"""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array

from .indexed import AXES, IndexedMesh, columns_of
from .reading import ReadContext
from .table_writer import TableWriter, named_columns

_METRES_PER_DEGREE = 111_000
_MIN_HEIGHT_PER_DEGREE = 200  # In metres: a slope of about 1 in 500.
_MAX_HEIGHT_PER_WIDTH = 20
_MAX_DEGREES = 6

_FLATTENING = 1 / 298.257223563
_N = _FLATTENING / (2 - _FLATTENING)
_ECCENTRICITY = 2 * math.sqrt(_N) / (1 + _N)
_SCALED_RADIUS = 0.9996 * 6378137 / (1 + _N) * (1 + _N**2 / 4 + _N**4 / 64)
_ALPHAS = (
    _N / 2 - 2 * _N**2 / 3 + 5 * _N**3 / 16,
    13 * _N**2 / 48 - 3 * _N**3 / 5,
    61 * _N**3 / 240,
)


def project_if_geographic(context: ReadContext, mesh: IndexedMesh) -> IndexedMesh:
    """Return the mesh in metres, with a warning, if its x and y are degrees; else as it is.

    One of several tiles only gets the warning, since the others might not be recognised.
    """
    if not mesh.vertices.rows or (context.metres_per_unit and not context.is_geographic):
        return mesh
    points = columns_of(mesh.vertices.sample(), AXES)
    points = points[(np.abs(points) < 1e30).all(axis=1)]
    if not len(points):
        return mesh
    low, centre, high = np.quantile(points, [0.01, 0.5, 0.99], axis=0)
    longitude, latitude = (0, 1) if abs(centre[1]) <= 90 else (1, 0)
    if abs(centre[longitude]) > 360 or abs(centre[latitude]) > 90:
        return mesh
    if not context.is_geographic and not _is_needle(centre, high - low):
        return mesh
    finding = "its x and y seem to be longitude and latitude, in degrees"
    if context.options.defer_materials and mesh.faces.rows:
        context.warn(f"{finding}, so it will look like a needle. Export the tiles in metres.")
        return mesh
    zone, is_south = int((centre[longitude] + 180) // 6 % 60) + 1, bool(centre[latitude] < 0)
    vertices = TableWriter(context.folder / "projected-vertices")
    for _, records in mesh.vertices.batches():
        degrees = columns_of(records, (AXES[longitude], AXES[latitude]))
        columns = {name: records[name] for name, *_ in mesh.vertices.fields}
        vertices.append(columns | named_columns(AXES[:2], to_utm(degrees, zone, is_south)))
    context.warn(f"{finding}. They were projected to metres, in UTM zone {zone}{'NS'[is_south]}.")
    context.up, context.metres_per_unit = "z", 1.0
    return mesh._replace(vertices=vertices.table)


def to_utm(degrees: Array, zone: int, is_south: bool) -> Array:
    """Project (n, 2) longitudes and latitudes to (n, 2) eastings and northings in metres."""
    with np.errstate(all="ignore"):
        longitude, latitude = np.radians(degrees - (6 * zone - 183, 0)).T
        sine = np.sin(latitude)
        tangent = np.sinh(np.arctanh(sine) - _ECCENTRICITY * np.arctanh(_ECCENTRICITY * sine))
        sphere = np.arctan2(tangent, np.cos(longitude)) + 1j * np.arctanh(
            np.sin(longitude) / np.hypot(1, tangent)
        )
        plane = sphere + sum(alpha * np.sin(2 * k * sphere) for k, alpha in enumerate(_ALPHAS, 1))
        return _SCALED_RADIUS * np.c_[plane.imag, plane.real] + (500_000, 10_000_000 * is_south)


def _is_needle(centre: Array, size: Array) -> bool:
    """Return whether a box is a needle beside the origin, but of a likely shape if in degrees."""
    width = size[:2].max()
    is_beside_origin = 0 < width < min(_MAX_DEGREES, np.abs(centre[:2]).max() / 2)
    tallest = _MAX_HEIGHT_PER_WIDTH * _METRES_PER_DEGREE * width
    return bool(is_beside_origin and _MIN_HEIGHT_PER_DEGREE * width < size[2] < tallest)
