"""The readers of scene formats, which place instances of meshes and give them materials.

Each format has a sub-package with a function `read(context, path)`, and `common` holds what they
share. A reader need not check the structure of a file: whatever a malformed one makes it raise is
reported here, as one clear error.
"""

import importlib
import struct
import zlib
from pathlib import Path

import numpy as np

from preprocess.readers.base.inputs import format_of
from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.base.source import BLOCK_BYTES, DAMAGED, InputStream
from tetrapuzzles.common.files import writing

_READERS = {
    **dict.fromkeys(["glb", "gltf"], ("gltf", "glTF 2")),
    **dict.fromkeys(["usd", "usda", "usdc", "usdz"], ("usd", "USD")),
    "fbx": ("fbx", "FBX"),
    "3mf": ("three_mf", "3MF"),
    "dae": ("collada", "COLLADA"),
}
"""For each extension, the sub-package that reads it and the format's name."""

_MALFORMED = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    ArithmeticError,
    RecursionError,
    struct.error,
    zlib.error,
)


def read(context: ReadContext, source: InputStream) -> MaterialMesh:
    """Read a scene file, and merge all its meshes into one."""
    context.progress(f"Reading {context.path.name}", 0)
    path = _decompress(context, source) if source.is_gzipped else context.path
    package, name = _READERS[format_of(context.path)]
    reader = importlib.import_module(f".{package}", __name__)
    try:
        with np.errstate(all="ignore"):  # Triangles that are not finite are dropped later.
            material_mesh: MaterialMesh = reader.read(context, path)
    except _MALFORMED as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise source.error(f"this is no valid {name} ({cause}). {DAMAGED}") from None
    return material_mesh


def _decompress(context: ReadContext, source: InputStream) -> Path:
    """Write a gzipped input to the scratch folder uncompressed, and return its path."""
    # The file is hidden, so that a search for input tiles does not find it.
    path = context.folder / f".unzipped.{format_of(context.path)}"
    with writing(path), path.open("wb") as file:
        while block := source.read(BLOCK_BYTES):
            file.write(block)
    return path
