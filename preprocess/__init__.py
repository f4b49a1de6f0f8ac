"""The out-of-core preprocessor, which converts mesh files to a multiresolution .tpz model."""

from .building import Summary, build

__all__ = ["Summary", "build"]
