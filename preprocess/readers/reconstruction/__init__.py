"""Meshing point clouds: `thinning` fits them into memory, and `poisson` makes the surface."""

import math
from collections.abc import Iterator

import numpy as np

from preprocess.readers.base.in_core import quiet_open3d
from preprocess.readers.base.indexed import AXES, CHANNELS, IndexedMesh, columns_of
from preprocess.readers.base.points import NORMALS, SPLAT_COLOURS, meshing_capacity
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.table_writer import TableWriter, as_float32, named_columns
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .poisson import poisson_mesh
from .thinning import thin

MIN_POINTS = 100

_SH_C0 = 0.5 / math.sqrt(math.pi)
"""The spherical harmonic of degree 0, which converts a splat's coefficients to its base colour."""
_MIN_OPACITY_LOGIT = -2.0  # Fainter splats, less than about 12 % opaque, are dropped.


def reconstruct(context: ReadContext, cloud: IndexedMesh) -> IndexedMesh:
    """Return a triangle mesh through the points of `cloud`, coloured from the nearest points."""
    records, spacing = thin(_visible_points(context, cloud), meshing_capacity(context))
    if spacing:
        context.warn(
            f"its {cloud.vertices.rows:,} points were thinned evenly to {len(records):,}, about "
            f"{spacing:.3g} apart, to fit in --memory. Give more for a finer surface."
        )
    records = _without_duplicates_and_outliers(records)
    positions = columns_of(records, AXES)
    if len(positions) < MIN_POINTS or np.linalg.matrix_rank(positions - positions[0]) < 2:
        raise TetraPuzzlesError(
            f"{context.path}: its {len(positions):,} distinct points are too few for a surface, or "
            f"lie on a line. --reconstruct needs {MIN_POINTS} or more."
        )
    # Open3D solves in single precision, so centre the points and scale them to unit size.
    origin, size = np.median(positions, axis=0), float(np.ptp(positions, axis=0).max())
    context.progress("Reconstructing a surface", 0)
    with quiet_open3d("--reconstruct") as open3d:
        points, triangles, nearest = poisson_mesh(
            open3d, (positions - origin) / size, _normals(cloud, records)
        )
    if not len(triangles):
        raise TetraPuzzlesError(
            f"{context.path}: its points outline no surface. Mesh it elsewhere."
        )
    vertices, faces = (
        TableWriter(context.folder / "surface-vertices"),
        TableWriter(context.folder / "surface-faces"),
    )
    vertices.append(named_columns(AXES, points * size + origin) | _colours(cloud, records[nearest]))
    faces.append({"corners": triangles.astype(np.uint32)})
    return IndexedMesh(cloud.name, vertices.table, faces.table)


def _visible_points(context: ReadContext, cloud: IndexedMesh) -> Iterator[Array]:
    """Yield batches of the records that are finite, and are not faint splats."""
    for first, records in cloud.vertices.batches():
        context.progress("Thinning points", first / cloud.vertices.rows)
        is_visible = (np.abs(columns_of(records, AXES)) < 1e100).all(axis=1)
        if cloud.vertices.has("opacity") and cloud.vertices.has(SPLAT_COLOURS[0]):
            is_visible &= records["opacity"] > _MIN_OPACITY_LOGIT
        yield records if is_visible.all() else records[is_visible]


def _without_duplicates_and_outliers(records: Array) -> Array:
    positions, firsts = np.unique(columns_of(records, AXES), axis=0, return_index=True)
    if not len(positions):
        return records
    low, high = np.quantile(positions, [0.02, 0.98], axis=0)
    margin = (high - low).max()
    return records[firsts[((positions >= low - margin) & (positions <= high + margin)).all(axis=1)]]


def _normals(cloud: IndexedMesh, records: Array) -> Array | None:
    """Return the file's (n, 3) normals, or None if they are missing or zero, as in splat files."""
    if not all(map(cloud.vertices.has, NORMALS)):
        return None
    normals = np.nan_to_num(columns_of(records, NORMALS), posinf=0, neginf=0)
    return normals if normals.any(axis=1).mean() > 0.9 else None


def _colours(cloud: IndexedMesh, records: Array) -> dict[str, Array]:
    """Return colour columns for these records, from any RGB, splat colours or intensity."""
    # Survey formats have colour fields even where no camera filled them.
    if cloud.has_colour and columns_of(records, CHANNELS).any():
        return named_columns(
            CHANNELS, cloud.packed_colours(records).view(np.uint8).reshape(-1, 4)[:, :3]
        )
    if all(map(cloud.vertices.has, SPLAT_COLOURS)):
        colours = 255 * (0.5 + _SH_C0 * columns_of(records, SPLAT_COLOURS))
        return named_columns(CHANNELS, as_float32(colours))
    if cloud.vertices.has("intensity"):
        values = np.nan_to_num(records["intensity"].astype(float), posinf=0, neginf=0)
        low, high = np.quantile(values, [0.02, 0.98])
        if low < high:
            return dict.fromkeys(CHANNELS, as_float32(np.interp(values, (low, high), (32, 255))))
    return {}
