"""Measurements of meshes that share no code with the product."""

import numpy as np
import open3d as o3d
from plyfile import PlyData


def read_ply(path):
    """Positions, triangles, and colours or None."""
    lengths = {"face": {"vertex_indices": 3}}
    ply = PlyData.read(str(path), known_list_len=lengths)
    vertex = ply["vertex"].data
    positions = np.column_stack([vertex[axis] for axis in "xyz"]).astype(float)
    has_colour = "red" in vertex.dtype.names
    colours = np.column_stack([vertex[c] for c in ("red", "green", "blue")]) if has_colour else None
    faces = ply["face"]["vertex_indices"]
    return positions, np.array(faces if faces.ndim == 2 else faces.tolist(), np.int64), colours


def open_edges(positions, triangles):
    """(n, 2, 3): the edges, welded by position, that are walked more one way than the other."""
    keys = np.ascontiguousarray(positions + 0.0).view("S24").ravel()
    _, first, point = np.unique(keys, return_index=True, return_inverse=True)
    start, end = point[triangles].ravel(), point[triangles[:, [1, 2, 0]]].ravel()
    names, edge = np.unique(
        np.minimum(start, end) << 32 | np.maximum(start, end), return_inverse=True
    )
    names = names[np.bincount(edge, np.sign(start - end), len(names)) != 0]
    return positions[first[np.column_stack([names >> 32, names & 0xFFFFFFFF])]]


def cracks(cut):
    return len(open_edges(*cut.mesh()[:2]))


def areas(positions, triangles):
    a, b, c = (positions[triangles[:, k]] for k in range(3))
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def ray_scene(positions, triangles):
    scene = o3d.t.geometry.RaycastingScene()
    scene.add_triangles(positions.astype("f4"), triangles.astype("u4"))
    return scene


def distances(points, positions, triangles):
    return ray_scene(positions, triangles).compute_distance(points.astype("f4")).numpy()


def posed(positions, pose):
    return positions @ pose[:3, :3].T + pose[:3, 3]


def fidelity_and_leanness(original, cut, pose, voxel_size):
    """The share of the vertices within half a voxel of the cut, and its size over the ideal one."""
    positions, triangles = posed(original[0], pose), original[1]
    mesh = cut.mesh()
    points = positions[np.unique(triangles[:: max(len(triangles) // 50_000, 1)])]
    away = distances(points, posed(mesh.positions, pose), mesh.triangles)
    sizes = voxel_size(positions[triangles[:, 0], 2])
    ideal = (areas(positions, triangles) / (0.433 * sizes**2)).sum()
    return (away <= voxel_size(points[:, 2]) / 2).mean(), cut.triangles / ideal


def holovizio_voxel(z):
    return 1.17 + 2 * np.abs(z) * np.tan(np.radians(0.4))


def portrait_voxel(z):
    return 2048 / 324 * 25.4 / 560 + 2 * np.abs(z) * np.tan(np.radians(20 / 47))


def covered_psnr(one, other):
    """Return the decibels between two RGBA images, over the pixels that either covers."""
    covered = (one[..., 3] > 0) | (other[..., 3] > 0)
    errors = one[covered][:, :3].astype(np.float32) - other[covered][:, :3]
    return 10 * np.log10(255**2 / max(np.square(errors).mean(dtype=float), 1e-9))
