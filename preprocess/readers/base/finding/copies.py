"""Noticing, once a folder's files are read, that some hold the same model under unrelated names.

Tiles lie side by side, whereas copies fill the same box. So may parts that were split by material,
but those share a format. A mesh is therefore left out only for a better one in another format.
"""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.indexed import IndexedMesh
from preprocess.readers.base.inputs import format_of
from tetrapuzzles.common.arrays import Array

_MAX_MESHES = 32  # More than these are tiles.
_SAMPLED_FACES = 8192
_TOLERANCE = 0.03  # Of the box's longest side.


class Candidate(NamedTuple):
    """A mesh that was found in a folder or an archive."""

    mesh: IndexedMesh
    has_materials: bool


def find_copies(candidates: dict[Path, Candidate], shown: Callable[[str], str]) -> set[Path]:
    """Return the keys of the meshes to leave out, with a notice of each, which `shown` rewrites."""
    if not 1 < len(candidates) <= _MAX_MESHES:
        return set()

    def rank(key: Path) -> tuple[bool, bool, int]:
        mesh, has_materials = candidates[key]
        return has_materials, mesh.has_colour, mesh.faces.rows

    log, copies = logging.getLogger("tetrapuzzles"), set()
    boxes: dict[str, Array] = {}
    for key in sorted(candidates, key=rank, reverse=True):
        name, box = candidates[key].mesh.name, _sampled_box(candidates[key].mesh)
        better = next((other for other in boxes if _coincide(box, boxes[other])), None)
        if better and format_of(Path(better)) != format_of(Path(name)):
            copies.add(key)
            outcome = f"Left out {name}, taken for the same model as {better}. To keep it, name it."
        else:
            boxes[name] = box
            outcome = (
                f"{name} fills the same box as {better}. If they are one model, name only one."
            )
        if better:
            log.info(shown(outcome))
    return copies


def _sampled_box(mesh: IndexedMesh) -> Array:
    """Return the (2, 3) box of evenly spaced faces, or NaN if none is finite."""
    chunk = mesh.read_picked(np.arange(0, mesh.faces.rows, mesh.faces.rows // _SAMPLED_FACES + 1))
    points = chunk.positions[chunk.triangles.ravel()]
    points = points[(np.abs(points) < 1e100).all(axis=1)]
    return np.array([points.min(0), points.max(0)]) if len(points) else np.full((2, 3), np.nan)


def _coincide(box: Array, other: Array) -> bool:
    return bool(np.abs(box - other).max() < _TOLERANCE * np.ptp(box, axis=0).max())
