"""Open3D's screened Poisson reconstruction (Kazhdan and Hoppe, 2013), trimmed to the points."""

import math
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array

_NEIGHBOURS = 16
_TRIM_DISTANCE = 2.5
"""The surface is kept up to this distance from the points, in units of their local spacing."""


def poisson_mesh(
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
