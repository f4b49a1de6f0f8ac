"""Meshing point clouds by Open3D's screened Poisson reconstruction (Kazhdan and Hoppe, 2013)."""

import math
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .base.in_core import quiet_open3d
from .base.indexed import AXES, CHANNELS, IndexedMesh, columns_of
from .base.points import NORMALS, SPLAT_COLOURS, check_memory_for_meshing
from .base.reading import ReadContext
from .base.table_writer import TableWriter, as_float32, named_columns

MIN_POINTS = 100

_NEIGHBOURS = 16
_TRIM_DISTANCE = 2.5
"""The surface is kept up to this distance from the points, in units of their local spacing."""
_SH_C0 = 0.5 / math.sqrt(math.pi)
"""The spherical harmonic of degree 0, which converts a splat's coefficients to its base colour."""
_MIN_OPACITY_LOGIT = -2.0  # Fainter splats, less than about 12 % opaque, are dropped.


def reconstruct(context: ReadContext, cloud: IndexedMesh) -> IndexedMesh:
    """Return a triangle mesh through the points of `cloud`, coloured from the nearest points."""
    check_memory_for_meshing(context, cloud.vertices.rows)
    records = _usable_points(cloud)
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
        points, triangles, nearest = _poisson_mesh(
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


def _usable_points(cloud: IndexedMesh) -> Array:
    """Return the records that are not faint splats, non-finite, duplicates or outliers."""
    records = cloud.vertices.read(0, cloud.vertices.rows)
    records = records[(np.abs(columns_of(records, AXES)) < 1e100).all(axis=1)]
    if cloud.vertices.has("opacity") and cloud.vertices.has(SPLAT_COLOURS[0]):
        records = records[records["opacity"] > _MIN_OPACITY_LOGIT]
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
    """Return colour columns for these records, from any RGB or splat colours that they have."""
    if cloud.has_colour:
        return named_columns(
            CHANNELS, cloud.packed_colours(records).view(np.uint8).reshape(-1, 4)[:, :3]
        )
    if not all(map(cloud.vertices.has, SPLAT_COLOURS)):
        return {}
    return named_columns(
        CHANNELS, as_float32(255 * (0.5 + _SH_C0 * columns_of(records, SPLAT_COLOURS)))
    )


def _poisson_mesh(
    open3d: Any, positions: Array, normals: Array | None
) -> tuple[Array, Array, Array]:
    """Reconstruct a surface, and trim the parts that are far from every point.

    Returns (n, 3) vertices, (m, 3) triangles, and the (n,) index of the point nearest to each
    vertex.
    """
    search = open3d.core.nns.NearestNeighborSearch(open3d.core.Tensor(positions))
    search.knn_index()
    _, squared_distances = search.knn_search(open3d.core.Tensor(positions), _NEIGHBOURS)
    spacings = np.sqrt(squared_distances.numpy()[:, -1] * math.pi / _NEIGHBOURS)
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(positions))
    if normals is None:
        normals = _estimate_normals(open3d, cloud)
    cloud.normals = open3d.utility.Vector3dVector(normals)
    depth = min(max(round(math.log2(1.1 / float(np.median(spacings)))), 5), 12)
    mesh, _ = open3d.geometry.TriangleMesh.create_from_point_cloud_poisson(
        cloud.normalize_normals(),
        depth=depth,
        n_threads=1,  # With more threads, the result differs from run to run.
    )
    vertices, triangles = np.array(mesh.vertices), np.array(mesh.triangles)
    if not len(triangles):
        return vertices, triangles, np.empty(0, np.int64)
    nearest, squared_distances = (
        each.numpy()[:, 0] for each in search.knn_search(open3d.core.Tensor(vertices), 1)
    )
    # Poisson reconstruction closes the surface even where nothing was scanned, so trim it.
    is_supported = np.sqrt(squared_distances) <= _TRIM_DISTANCE * np.minimum(
        spacings[nearest], 4 * np.median(spacings)
    )
    return vertices, triangles[is_supported[triangles].all(axis=1)], nearest


def _estimate_normals(open3d: Any, cloud: Any) -> Array:
    """Estimate (n, 3) normals that are consistently oriented, and face outwards on average."""
    positions = np.array(cloud.points)
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(_NEIGHBOURS))
    # Orienting them needs a Delaunay triangulation, which flat or gridded points do not have.
    jitter = np.random.default_rng(0).normal(0, 1e-6, positions.shape)
    jittered = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(positions + jitter))
    jittered.normals = cloud.normals
    jittered.orient_normals_consistent_tangent_plane(_NEIGHBOURS)
    normals = np.array(jittered.normals)
    return normals if (normals * (positions - positions.mean(axis=0))).sum() >= 0 else -normals
