"""The reader of USD files and USDZ packages, which Pixar's library composes."""

from importlib.util import find_spec
from pathlib import Path

from preprocess.readers.base.materials import MaterialMesh
from preprocess.readers.base.reading import ReadContext
from tetrapuzzles.common.extras import require


def read(context: ReadContext, path: Path) -> MaterialMesh:
    """Read a stage with Pixar's library, or with Open3D if only that is installed."""
    if not find_spec("pxr") and find_spec("open3d"):
        from . import open3d_fallback

        context.warn(
            "Open3D reads it, which loses displayColor, normal maps, the up axis and the unit. "
            'To keep them, run in the TetraPuzzles folder: pip install ".[usd]"'
        )
        return open3d_fallback.read(context, path)
    require("pxr", extra="usd", purpose=f"{context.path}: reading USD")
    from .stage import read_stage

    return read_stage(context, path)
