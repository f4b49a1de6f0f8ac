"""A surface from points, by Open3D's screened Poisson reconstruction (Kazhdan and Hoppe, 2013)."""

import math
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .base.in_core import quiet_open3d
from .base.indexed import AXES, CHANNELS, IndexedMesh, columns_of
from .base.points import NORMALS, SPLAT_COLOURS, check_memory_for_meshing
from .base.reading import Job
from .base.spill import Spill, as_singles, named

FEWEST_POINTS = 100

_NEIGHBOURS = 16
_REACH = 2.5  # How far from the points, in their own spacings, the surface is kept.
_FIRST_HARMONIC = 0.5 / math.sqrt(math.pi)
_FAINTEST_SPLAT = -2.0  # A logit: about 12 % opaque.


def reconstruct(job: Job, cloud: IndexedMesh) -> IndexedMesh:
    check_memory_for_meshing(job, cloud.vertices.rows)
    records = _usable_points(cloud)
    positions = columns_of(records, AXES)
    if len(positions) < FEWEST_POINTS or np.linalg.matrix_rank(positions - positions[0]) < 2:
        raise TetraPuzzlesError(
            f"{job.path}: its {len(positions):,} distinct points are too few for a surface, or "
            f"lie on a line. --reconstruct needs {FEWEST_POINTS} or more."
        )
    # Open3D solves in single precision.
    origin, size = np.median(positions, axis=0), float(np.ptp(positions, axis=0).max())
    job.progress("Reconstructing a surface", 0)
    with quiet_open3d("--reconstruct") as open3d:
        points, triangles, nearest = _mesh(
            open3d, (positions - origin) / size, _normals(cloud, records)
        )
    if not len(triangles):
        raise TetraPuzzlesError(f"{job.path}: its points outline no surface. Mesh it elsewhere.")
    vertices, faces = Spill(job.folder / "surface-vertices"), Spill(job.folder / "surface-faces")
    vertices.append(named(AXES, points * size + origin) | _colours(cloud, records[nearest]))
    faces.append({"corners": triangles.astype(np.uint32)})
    return IndexedMesh(cloud.name, vertices.table, faces.table)


def _usable_points(cloud: IndexedMesh) -> Array:
    """The records that are finite, visible, distinct and not far from the rest."""
    records = cloud.vertices.read(0, cloud.vertices.rows)
    records = records[(np.abs(columns_of(records, AXES)) < 1e100).all(axis=1)]
    if cloud.vertices.has("opacity") and cloud.vertices.has(SPLAT_COLOURS[0]):
        records = records[records["opacity"] > _FAINTEST_SPLAT]
    positions, firsts = np.unique(columns_of(records, AXES), axis=0, return_index=True)
    if not len(positions):
        return records
    low, high = np.quantile(positions, [0.02, 0.98], axis=0)
    reach = (high - low).max()
    return records[firsts[((positions >= low - reach) & (positions <= high + reach)).all(axis=1)]]


def _normals(cloud: IndexedMesh, records: Array) -> Array | None:
    """The file's own normals, unless they are mere padding, as in splat files."""
    if not all(map(cloud.vertices.has, NORMALS)):
        return None
    normals = np.nan_to_num(columns_of(records, NORMALS), posinf=0, neginf=0)
    return normals if normals.any(axis=1).mean() > 0.9 else None


def _colours(cloud: IndexedMesh, records: Array) -> dict[str, Array]:
    if cloud.has_colour:
        return named(CHANNELS, cloud.packed_colours(records).view(np.uint8).reshape(-1, 4)[:, :3])
    if not all(map(cloud.vertices.has, SPLAT_COLOURS)):
        return {}
    return named(
        CHANNELS, as_singles(255 * (0.5 + _FIRST_HARMONIC * columns_of(records, SPLAT_COLOURS)))
    )


def _mesh(open3d: Any, positions: Array, normals: Array | None) -> tuple[Array, Array, Array]:
    """Vertices, triangles, and the point nearest to each vertex."""
    search = open3d.core.nns.NearestNeighborSearch(open3d.core.Tensor(positions))
    search.knn_index()
    _, squares = search.knn_search(open3d.core.Tensor(positions), _NEIGHBOURS)
    spacings = np.sqrt(squares.numpy()[:, -1] * math.pi / _NEIGHBOURS)
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(positions))
    if normals is None:
        normals = _estimate_normals(open3d, cloud)
    cloud.normals = open3d.utility.Vector3dVector(normals)
    depth = min(max(round(math.log2(1.1 / float(np.median(spacings)))), 5), 12)
    mesh, _ = open3d.geometry.TriangleMesh.create_from_point_cloud_poisson(
        cloud.normalize_normals(),
        depth=depth,
        n_threads=1,  # More would not repeat to the bit.
    )
    vertices, triangles = np.array(mesh.vertices), np.array(mesh.triangles)
    if not len(triangles):
        return vertices, triangles, np.empty(0, np.int64)
    nearest, squares = (
        each.numpy()[:, 0] for each in search.knn_search(open3d.core.Tensor(vertices), 1)
    )
    # Poisson closes every surface, also where nothing was scanned.
    is_supported = np.sqrt(squares) <= _REACH * np.minimum(
        spacings[nearest], 4 * np.median(spacings)
    )
    return vertices, triangles[is_supported[triangles].all(axis=1)], nearest


def _estimate_normals(open3d: Any, cloud: Any) -> Array:
    """Normals that agree with their neighbours, and on the whole face outwards."""
    positions = np.array(cloud.points)
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(_NEIGHBOURS))
    # Orienting them needs a Delaunay mesh, which flat or gridded points do not have.
    jitter = np.random.default_rng(0).normal(0, 1e-6, positions.shape)
    shaken = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(positions + jitter))
    shaken.normals = cloud.normals
    shaken.orient_normals_consistent_tangent_plane(_NEIGHBOURS)
    normals = np.array(shaken.normals)
    return normals if (normals * (positions - positions.mean(axis=0))).sum() >= 0 else -normals
