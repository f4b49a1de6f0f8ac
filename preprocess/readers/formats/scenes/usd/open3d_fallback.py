"""Reading USD with Open3D, for those who have that extra but not `usd`.

Open3D loads the whole file, in single precision, and gives only the base colour and its texture.
"""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from preprocess.readers.base.in_core import quiet_open3d
from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.formats.scenes.common.builder import SceneBuilder
from preprocess.readers.formats.scenes.common.parts import Attribute, Part
from preprocess.readers.formats.scenes.common.resources import require_memory
from preprocess.readers.formats.scenes.common.shading import (
    Shading,
    Surface,
    Texture,
    as_colour,
    resolve,
)
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import writing

_BYTES_PER_FILE_BYTE, _LIBRARY_BYTES = 40, 160 << 20


def read(context: ReadContext, path: Path) -> MaterialMesh:
    """Load a scene with Open3D, and merge its meshes into one."""
    needed = path.stat().st_size * _BYTES_PER_FILE_BYTE + _LIBRARY_BYTES
    require_memory(context, needed, "reading it")
    with quiet_open3d("Reading USD") as open3d:
        try:
            model = open3d.io.read_triangle_model(str(path))
        except (RuntimeError, ValueError, IndexError):
            model = None
    if model is None or not any(each.mesh.has_triangles() for each in model.meshes):
        raise TetraPuzzlesError(
            f"{context.path}: Open3D finds no triangles in it. It is damaged, or of a kind that "
            "Open3D does not know; export it as OBJ or PLY."
        )
    builder = SceneBuilder(context)
    surfaces = [_surface(context, *each) for each in enumerate(model.materials)]
    for each in model.meshes:
        builder.add(_part(each.mesh, surfaces[each.material_idx]), np.eye(4)[None])
    return builder.finish()


def _part(mesh: Any, surface: Surface) -> Part:
    uvs = np.asarray(mesh.triangle_uvs)
    mapped = Attribute(uvs, np.arange(len(uvs)).reshape(-1, 3)) if len(uvs) else None
    colours = Attribute(np.asarray(mesh.vertex_colors)) if mesh.has_vertex_colors() else None
    positions, triangles = np.asarray(mesh.vertices), np.asarray(mesh.triangles)
    return Part("a mesh", positions, triangles, surface, colours, uvs=lambda uv_set: mapped)


def _surface(context: ReadContext, number: int, record: Any) -> Surface:
    """Convert an Open3D material record, saving any texture to the scratch folder."""
    if record.albedo_img is None or record.albedo_img.is_empty():
        return resolve(context, Shading(as_colour(record.base_color)))
    path = context.folder.absolute() / f"image-{number}.tif"
    with writing(path):
        Image.fromarray(np.asarray(record.albedo_img)).save(path)
    return resolve(context, Shading(texture=Texture(str(path))))
