"""Collecting Open3D's meshes into one surface."""

from typing import Any

import numpy as np

from preprocess.readers.base.indexed import AXES, CHANNELS, coloured_mesh
from preprocess.readers.base.reading import Job, Material, Surface
from preprocess.readers.base.spill import Spill, as_singles, named
from tetrapuzzles.common.arrays import Array

STREAM_INSTEAD = "export it as OBJ or PLY, which are streamed"
OPEN3D_ERRORS = RuntimeError, ValueError, IndexError


class Parts:
    def __init__(self, job: Job) -> None:
        self._name = str(job.path)
        self._vertices, self._faces = Spill(job.folder / "vertices"), Spill(job.folder / "faces")

    def add(self, mesh: Any, material: int, matrix: Array) -> None:
        """Place a mesh by a 4 x 4 matrix. One that mirrors it must not turn it inside out."""
        with np.errstate(all="ignore"):
            order = [0, 2, 1] if np.linalg.det(matrix[:3, :3]) < 0 else [0, 1, 2]
            positions = np.einsum("ij,nj->ni", matrix[:3, :3], mesh.vertices) + matrix[:3, 3]
        triangles = np.asarray(mesh.triangles).astype(np.uint32)[:, order]
        columns = {
            "corners": triangles + np.uint32(self._vertices.table.rows),
            "material": np.full(len(triangles), material, np.int32),
        }
        if mesh.has_triangle_uvs():
            uvs = as_singles(np.asarray(mesh.triangle_uvs)).reshape(-1, 3, 2)
            columns["uv"] = uvs[:, order].reshape(-1, 6)
        self._faces.append(columns)
        columns = named(AXES, positions)
        if mesh.has_vertex_colors():
            columns |= named(CHANNELS, as_singles(np.asarray(mesh.vertex_colors)))
        self._vertices.append(columns)

    def surface(self, materials: tuple[Material, ...]) -> Surface:
        mesh = coloured_mesh(self._name, self._vertices.table, self._faces.table)
        return Surface(mesh, materials)
