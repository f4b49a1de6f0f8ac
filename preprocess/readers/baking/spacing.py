"""Choosing the tessellation spacing: the target edge length of the sub-triangles.

The spacing is as fine as the textures' detail, unless that would exceed the limit on the number of
triangles. It is estimated from a random sample of triangles, then checked by an exact count.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array

from .batches import BakeInput
from .tessellation import DETAIL_LENGTH, TEXEL_COUNT, count_sub_triangles

SMALL_MODEL = 1 << 16
"""A model with fewer triangles may grow as if it had this many."""

_SAMPLE_SIZE = 1 << 15
_MIN_STEP = 1.02


class TessellationSize(NamedTuple):
    """How much a given spacing produces from one mesh."""

    sub_triangles: int
    texels_per_triangle: Array
    """For each image, the mean number of texels in a sub-triangle, or 0 if no triangle uses it."""


def choose_spacing(
    bake_inputs: Sequence[BakeInput], growth: float
) -> tuple[float, list[TessellationSize]]:
    """Return one spacing for all the meshes, in model units, and each mesh's size with it.

    `growth` is the largest factor by which the total number of triangles may increase. An infinite
    spacing leaves every triangle whole.
    """
    triangles = sum(bake_input.material_mesh.mesh.faces.rows for bake_input in bake_inputs)
    allowed = max(growth * max(triangles, SMALL_MODEL), triangles)
    spacing = math.inf
    if allowed > triangles and any(bake_input.images for bake_input in bake_inputs):
        sample = _sample(bake_inputs, min(_SAMPLE_SIZE / triangles, 1))
        margin = 1 if len(sample) == triangles else 0.97
        spacing = _smallest_spacing(sample, max(margin * allowed / triangles, 1) * len(sample))
    while True:
        sizes = [_tessellation_size(bake_input, spacing) for bake_input in bake_inputs]
        excess = sum(size.sub_triangles for size in sizes) / allowed
        if excess <= 1:
            return spacing, sizes
        spacing *= max(math.sqrt(excess), 1.1)  # The sample has missed some large triangles.


def _sample(bake_inputs: Sequence[BakeInput], fraction: float) -> Array:
    """Return the (n, 5) metrics of a repeatable random fraction of all the triangles."""
    random = np.random.default_rng(0)
    batches = (batch.metrics for bake_input in bake_inputs for batch in bake_input.batches())
    return np.concatenate([metrics[random.random(len(metrics)) < fraction] for metrics in batches])


def _smallest_spacing(metrics: Array, allowed: float) -> float:
    """Search for the smallest spacing that gives at most `allowed` sub-triangles.

    The search starts at the edge length that keeps the detail of three quarters of the texels.
    """
    textured = metrics[metrics[:, TEXEL_COUNT] > 0]
    if not len(textured):
        return math.inf
    weights = textured[:, TEXEL_COUNT] / textured[:, TEXEL_COUNT].max()
    typical = np.quantile(textured[:, DETAIL_LENGTH], 0.25, weights=weights, method="inverted_cdf")
    spacing = max(float(typical), 1e-150)
    while (excess := count_sub_triangles(metrics, spacing).sum() / allowed) > 1:
        spacing *= max(math.sqrt(excess), _MIN_STEP)
    return spacing


def _tessellation_size(bake_input: BakeInput, spacing: float) -> TessellationSize:
    """Count the sub-triangles that this spacing gives, in one pass over the mesh."""
    bins = len(bake_input.images) + 1  # The first bin is for the faces with no image.
    counts, texels = np.zeros(bins), np.zeros(bins)
    for batch in bake_input.batches():
        texels += np.bincount(batch.images + 1, batch.metrics[:, TEXEL_COUNT], bins)
        counts += np.bincount(batch.images + 1, count_sub_triangles(batch.metrics, spacing), bins)
    texels_per_triangle = np.where(counts, np.maximum(texels / np.maximum(counts, 1), 1), 0)
    return TessellationSize(int(counts.sum()), texels_per_triangle[1:])
