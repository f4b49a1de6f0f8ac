"""Multiresolution models: open a .tpz file, verify it, and take crack-free cuts from it."""

from .common.errors import TetraPuzzlesError
from .export.glb import write_glb
from .export.ply import write_ply
from .geometry.section import Section
from .lod.cut import Cut, Mesh, uniform_cut
from .storage.model import Model, open
from .storage.verification import verify

__version__ = "0.2.0"  # The build reads the version from this line.

__all__ = [
    "Cut",
    "Mesh",
    "Model",
    "Section",
    "TetraPuzzlesError",
    "open",
    "uniform_cut",
    "verify",
    "write_glb",
    "write_ply",
]
