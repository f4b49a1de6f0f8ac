"""glTF and other scene formats, which Open3D reads in memory with their nodes' transforms."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from tetrapuzzles.arrays import Array
from tetrapuzzles.files import writing

from ..in_core import check_memory, quiet_open3d
from ..indexed import AXES, CHANNELS, coloured_mesh
from ..inputs import format_of
from ..reading import Job, Material, Surface
from ..source import BLOCK_BYTES, DAMAGED, Source
from ..spill import Spill, as_singles, named
from .gltf import material_number, prepare_gltf

_BYTES_A_TRIANGLE = 420
_BYTES_A_FILE_BYTE = 20  # For the formats that do not say how many triangles they hold.
_STREAM_INSTEAD = "export it as OBJ or PLY, which are streamed"


def read(job: Job, source: Source) -> Surface:
    path, kind = _unzipped(job, source), format_of(job.path)
    if kind in ("glb", "gltf"):
        gltf = prepare_gltf(job, path)
        needed = gltf.triangles * _BYTES_A_TRIANGLE + 2 * gltf.path.stat().st_size
        check_memory(job, needed, f"reading {gltf.triangles:,} triangles of glTF", _STREAM_INSTEAD)
        model = _load(job, source, gltf.path, "Reading glTF")
        numbers = [material_number(material.base_color) for material in model.materials]
        return _surface(job, model, gltf.origin, gltf.materials, numbers)
    check_memory(job, path.stat().st_size * _BYTES_A_FILE_BYTE, "reading it", _STREAM_INSTEAD)
    model = _load(job, source, path, f"Reading {kind.upper()}")
    materials = tuple(_material(job, *each) for each in enumerate(model.materials))
    surface = _surface(job, model, np.zeros(3), materials, list(range(len(materials))))
    if surface.mesh.faces.has("uv") and not any(material.image for material in materials):
        job.warn("Open3D found no texture for it. If it has one, put the image beside it.")
    return surface


def _unzipped(job: Job, source: Source) -> Path:
    if not source.is_zipped:
        return job.path
    path = job.folder / f"unzipped.{format_of(job.path)}"
    with writing(path), path.open("wb") as file:
        while block := source.read(BLOCK_BYTES):
            file.write(block)
    return path


def _load(job: Job, source: Source, path: Path, purpose: str) -> Any:
    job.progress(f"Reading {job.path.name}", 0)
    with quiet_open3d(purpose) as open3d:
        try:
            model = open3d.io.read_triangle_model(str(path))
        except (RuntimeError, ValueError, IndexError):
            model = None
    if model is None or not any(part.mesh.has_triangles() for part in model.meshes):
        raise source.error(f"Open3D finds no triangles that it can read in it. {DAMAGED}")
    return model


def _material(job: Job, number: int, record: Any) -> Material:
    if record.albedo_img is None or record.albedo_img.is_empty():
        return Material(tuple(record.base_color[:3].tolist()))
    path = job.folder.absolute() / f"image-{number}.tif"
    with writing(path):
        Image.fromarray(np.asarray(record.albedo_img)).save(path)
    return Material(image=str(path))


def _surface(
    job: Job, model: Any, origin: Array, materials: tuple[Material, ...], numbers: list[int]
) -> Surface:
    vertices, faces = Spill(job.folder / "vertices"), Spill(job.folder / "faces")
    for part in model.meshes:
        mesh = part.mesh
        triangles = np.asarray(mesh.triangles)
        columns = {
            "corners": triangles.astype(np.uint32) + np.uint32(vertices.table.rows),
            "material": np.full(len(triangles), numbers[part.material_idx], np.int32),
        }
        if mesh.has_triangle_uvs():
            columns["uv"] = as_singles(np.asarray(mesh.triangle_uvs)).reshape(-1, 6)
        faces.append(columns)
        columns = named(AXES, np.asarray(mesh.vertices) + origin)
        if mesh.has_vertex_colors():
            columns |= named(CHANNELS, as_singles(np.asarray(mesh.vertex_colors)))
        vertices.append(columns)
    return Surface(coloured_mesh(str(job.path), vertices.table, faces.table), materials)
