"""The reader of FBX and USD files, which Open3D loads whole, with their transforms and images."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from preprocess.readers.base.in_core import check_memory, quiet_open3d
from preprocess.readers.base.inputs import format_of
from preprocess.readers.base.materials import Material, MaterialMesh
from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import writing

from .merging import OPEN3D_ERRORS, STREAMING_REMEDY, MeshMerger

_BYTES_PER_FILE_BYTE = 40


def read_scene(context: ReadContext, path: Path) -> MaterialMesh:
    """Load a scene with Open3D, and merge its meshes into one."""
    check_memory(
        context, path.stat().st_size * _BYTES_PER_FILE_BYTE, "reading it", STREAMING_REMEDY
    )
    with quiet_open3d(f"Reading {format_of(path).upper()}") as open3d:
        try:
            model = open3d.io.read_triangle_model(str(path))
        except OPEN3D_ERRORS:
            model = None
    if model is None or not any(part.mesh.has_triangles() for part in model.meshes):
        raise TetraPuzzlesError(
            f"{context.path}: Open3D finds no triangles in it. It is damaged, or of a kind that "
            "Open3D does not know; export it as OBJ or PLY."
        )
    merger = MeshMerger(context)
    for part in model.meshes:
        merger.add(part.mesh, part.material_idx, np.eye(4))
    material_mesh = merger.finish(
        tuple(_material(context, *each) for each in enumerate(model.materials))
    )
    if material_mesh.mesh.faces.has("uv") and not any(
        each.image for each in material_mesh.materials
    ):
        context.warn("Open3D found no texture for it. If it has one, put the image beside it.")
    return material_mesh


def _material(context: ReadContext, number: int, record: Any) -> Material:
    """Convert an Open3D material record, saving any texture to the scratch folder."""
    if record.albedo_img is None or record.albedo_img.is_empty():
        return Material(tuple(record.base_color[:3].tolist()))
    path = context.folder.absolute() / f"image-{number}.tif"
    with writing(path):
        Image.fromarray(np.asarray(record.albedo_img)).save(path)
    return Material(image=str(path))
