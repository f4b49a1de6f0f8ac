"""Telling tiles from versions of one model, where their names differ only in the extension."""

import tempfile
from collections.abc import Callable, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .base.indexed import IndexedMesh
from .base.inputs import STREAMED_FORMATS, format_of, stem_of

_MAX_BYTES = 32 << 20
_MAX_SHARED_FRACTION = 0.25
_TOLERANCE = 0.03  # Of the box's longest side.


def are_tiles(files: Sequence[Path], read: Callable[[Path, Path], IndexedMesh]) -> bool:
    """Return whether small files of one name hold different parts of one surface.

    They do if no two fill the same box, and some two meet along a border of shared vertices.
    `read` takes a file and a scratch folder.
    """
    if len({(file.parent, stem_of(file)) for file in files}) > 1:
        return False
    if not all(format_of(file) in STREAMED_FORMATS and file.exists() for file in files):
        return False
    if sum(file.stat().st_size for file in files) > _MAX_BYTES:
        return False
    try:
        pairs = list(combinations([_used_points(file, read) for file in files], 2))
    except TetraPuzzlesError:
        return False
    return not any(_fill_one_box(*pair) for pair in pairs) and any(_meet(*pair) for pair in pairs)


def _used_points(file: Path, read: Callable[[Path, Path], IndexedMesh]) -> Array:
    """Return the distinct (n, 3) float32 positions of a file's triangles."""
    with tempfile.TemporaryDirectory() as folder:
        mesh = read(file, Path(folder))
        chunk = mesh.read_chunk(0, mesh.faces.rows, with_colours=False) if mesh.faces.rows else None
    points = chunk.positions[np.unique(chunk.triangles)] if chunk else np.empty((0, 3))
    return np.unique(points[(np.abs(points) < 1e30).all(axis=1)].astype(np.float32), axis=0)


def _fill_one_box(one: Array, other: Array) -> bool:
    if not len(one) or not len(other):
        return True
    apart = np.abs([one.min(axis=0) - other.min(axis=0), one.max(axis=0) - other.max(axis=0)])
    return bool(apart.max() <= _TOLERANCE * np.ptp(one, axis=0).max())


def _meet(one: Array, other: Array) -> bool:
    """Return whether two sets of points share some, but only as many as lie on a border."""
    shared = len(one) + len(other) - len(np.unique(np.concatenate([one, other]), axis=0))
    return 2 <= shared <= _MAX_SHARED_FRACTION * min(len(one), len(other))
