"""Mesh files to a .tpz model, out of core."""

from .building import Summary, build

__all__ = ["Summary", "build"]
