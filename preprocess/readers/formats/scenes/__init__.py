"""The readers of scene formats (glTF, FBX and USD), whose geometry Open3D decodes in memory."""

from pathlib import Path

from preprocess.readers.base.inputs import format_of
from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import BLOCK_BYTES, InputStream
from tetrapuzzles.common.files import writing

from .gltf import read_gltf
from .others import read_scene


def read(context: ReadContext, source: InputStream) -> MaterialMesh:
    """Read a scene file, and merge all its meshes into one."""
    context.progress(f"Reading {context.path.name}", 0)
    path = _decompress(context, source) if source.is_gzipped else context.path
    return (
        read_gltf(context, path)
        if format_of(context.path) in ("glb", "gltf")
        else read_scene(context, path)
    )


def _decompress(context: ReadContext, source: InputStream) -> Path:
    """Write a gzipped input to the scratch folder uncompressed, and return its path."""
    # The file is hidden, so that a search for input tiles does not find it.
    path = context.folder / f".unzipped.{format_of(context.path)}"
    with writing(path), path.open("wb") as file:
        while block := source.read(BLOCK_BYTES):
            file.write(block)
    return path
