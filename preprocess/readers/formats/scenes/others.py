"""FBX and USD, which Open3D reads whole, with their transforms and images."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from preprocess.readers.base.in_core import check_memory, quiet_open3d
from preprocess.readers.base.inputs import format_of
from preprocess.readers.base.reading import Job, Material, Surface
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import writing

from .parts import OPEN3D_ERRORS, STREAM_INSTEAD, Parts

_BYTES_A_FILE_BYTE = 40


def read_scene(job: Job, path: Path) -> Surface:
    check_memory(job, path.stat().st_size * _BYTES_A_FILE_BYTE, "reading it", STREAM_INSTEAD)
    with quiet_open3d(f"Reading {format_of(path).upper()}") as open3d:
        try:
            model = open3d.io.read_triangle_model(str(path))
        except OPEN3D_ERRORS:
            model = None
    if model is None or not any(part.mesh.has_triangles() for part in model.meshes):
        raise TetraPuzzlesError(
            f"{job.path}: Open3D finds no triangles in it. It is damaged, or of a kind that "
            "Open3D does not know; export it as OBJ or PLY."
        )
    parts = Parts(job)
    for part in model.meshes:
        parts.add(part.mesh, part.material_idx, np.eye(4))
    surface = parts.surface(tuple(_material(job, *each) for each in enumerate(model.materials)))
    if surface.mesh.faces.has("uv") and not any(each.image for each in surface.materials):
        job.warn("Open3D found no texture for it. If it has one, put the image beside it.")
    return surface


def _material(job: Job, number: int, record: Any) -> Material:
    if record.albedo_img is None or record.albedo_img.is_empty():
        return Material(tuple(record.base_color[:3].tolist()))
    path = job.folder.absolute() / f"image-{number}.tif"
    with writing(path):
        Image.fromarray(np.asarray(record.albedo_img)).save(path)
    return Material(image=str(path))
