"""Choosing how finely to divide: as far as the textures have detail and the growth limit allows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array

from .batches import Canvas
from .tessellation import DETAIL, TEXELS, count_pieces

SMALL_MODEL = 1 << 16
"""A model with fewer triangles may grow as if it had this many."""

_SAMPLE = 1 << 15
_LEAST_STEP = 1.02


class Workload(NamedTuple):
    pieces: int
    texels_a_piece: Array
    """For each image; 0 for one that no triangle shows."""


def choose_spacing(canvases: Sequence[Canvas], growth: float) -> tuple[float, list[Workload]]:
    """The length of the parts to cut edges into, and what that makes of each canvas."""
    triangles = sum(canvas.surface.mesh.faces.rows for canvas in canvases)
    allowed = max(growth * max(triangles, SMALL_MODEL), triangles)
    spacing = math.inf
    if allowed > triangles and any(canvas.images for canvas in canvases):
        sample = _sample(canvases, min(_SAMPLE / triangles, 1))
        margin = 1 if len(sample) == triangles else 0.97
        spacing = _finest_within(sample, max(margin * allowed / triangles, 1) * len(sample))
    while True:
        workloads = [_workload(canvas, spacing) for canvas in canvases]
        excess = sum(workload.pieces for workload in workloads) / allowed
        if excess <= 1:
            return spacing, workloads
        spacing *= max(math.sqrt(excess), 1.1)  # The sample has missed some large triangles.


def _sample(canvases: Sequence[Canvas], share: float) -> Array:
    random = np.random.default_rng(0)
    batches = (facets.shapes for canvas in canvases for facets in canvas.batches())
    return np.concatenate([shapes[random.random(len(shapes)) < share] for shapes in batches])


def _finest_within(shapes: Array, allowed: float) -> float:
    """The least spacing, down to the typical texel's, that gives no more pieces than `allowed`."""
    textured = shapes[shapes[:, TEXELS] > 0]
    if not len(textured):
        return math.inf
    weights = textured[:, TEXELS] / textured[:, TEXELS].max()
    typical = np.quantile(textured[:, DETAIL], 0.25, weights=weights, method="inverted_cdf")
    spacing = max(float(typical), 1e-150)
    while (excess := count_pieces(shapes, spacing).sum() / allowed) > 1:
        spacing *= max(math.sqrt(excess), _LEAST_STEP)
    return spacing


def _workload(canvas: Canvas, spacing: float) -> Workload:
    bins = len(canvas.images) + 1  # The first is for the faces with no image.
    counts, texels = np.zeros(bins), np.zeros(bins)
    for facets in canvas.batches():
        texels += np.bincount(facets.images + 1, facets.shapes[:, TEXELS], bins)
        counts += np.bincount(facets.images + 1, count_pieces(facets.shapes, spacing), bins)
    texels_a_piece = np.where(counts, np.maximum(texels / np.maximum(counts, 1), 1), 0)
    return Workload(int(counts.sum()), texels_a_piece[1:])
