"""Preprocessed models: open a .tpz file, check it, and take crack-free cuts from it."""

from .cut import Cut, Mesh, uniform_cut
from .errors import TetraPuzzlesError
from .export import write_ply
from .model import Model, open
from .verification import verify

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
