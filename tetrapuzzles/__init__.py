"""Preprocessed models: open a .tpz file, check it, and take crack-free cuts from it."""

from .common.errors import TetraPuzzlesError
from .export.ply import write_ply
from .lod.cut import Cut, Mesh, uniform_cut
from .storage.model import Model, open
from .storage.verification import verify

__all__ = [
    "Cut",
    "Mesh",
    "Model",
    "TetraPuzzlesError",
    "open",
    "uniform_cut",
    "verify",
    "write_ply",
]
