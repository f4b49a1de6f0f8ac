"""Merging the Open3D meshes of a scene into one `MaterialMesh`."""

from typing import Any

import numpy as np

from preprocess.readers.base.indexed import AXES, CHANNELS, mesh_from_tables
from preprocess.readers.base.materials import Material, MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.table_writer import TableWriter, as_float32, named_columns
from tetrapuzzles.common.arrays import Array

STREAMING_REMEDY = "export it as OBJ or PLY, which are streamed"
OPEN3D_ERRORS = RuntimeError, ValueError, IndexError


class MeshMerger:
    """Appends transformed Open3D meshes to one vertex table and one face table."""

    def __init__(self, context: ReadContext) -> None:
        self._name = str(context.path)
        self._vertices, self._faces = (
            TableWriter(context.folder / "vertices"),
            TableWriter(context.folder / "faces"),
        )

    def add(self, mesh: Any, material: int, matrix: Array) -> None:
        """Append a mesh, transformed by a 4 x 4 matrix, with this material index on every face.

        If the matrix mirrors the mesh, the winding is reversed so that it still faces outwards.
        """
        with np.errstate(all="ignore"):
            order = [0, 2, 1] if np.linalg.det(matrix[:3, :3]) < 0 else [0, 1, 2]
            positions = np.einsum("ij,nj->ni", matrix[:3, :3], mesh.vertices) + matrix[:3, 3]
        triangles = np.asarray(mesh.triangles).astype(np.uint32)[:, order]
        columns = {
            "corners": triangles + np.uint32(self._vertices.table.rows),
            "material": np.full(len(triangles), material, np.int32),
        }
        if mesh.has_triangle_uvs():
            uvs = as_float32(np.asarray(mesh.triangle_uvs)).reshape(-1, 3, 2)
            columns["uv"] = uvs[:, order].reshape(-1, 6)
        self._faces.append(columns)
        columns = named_columns(AXES, positions)
        if mesh.has_vertex_colors():
            columns |= named_columns(CHANNELS, as_float32(np.asarray(mesh.vertex_colors)))
        self._vertices.append(columns)

    def finish(self, materials: tuple[Material, ...]) -> MaterialMesh:
        mesh = mesh_from_tables(self._name, self._vertices.table, self._faces.table)
        return MaterialMesh(mesh, materials)
