"""Choosing the tessellation spacing: the target edge length of the sub-triangles.

The spacing is as fine as the textures call for, unless that would exceed the limit on the number of
triangles. It is estimated from a random sample of triangles, then checked by an exact count.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array

from .batches import MaterialTable
from .tessellation import DETAIL_LENGTH, TEXEL_COUNT, count_sub_triangles

SMALL_MODEL = 1 << 16
"""A model with fewer triangles may grow as if it had this many."""

_SAMPLE_SIZE = 1 << 15
_MIN_STEP = 1.02
_MAX_KEPT_TEXELS_PER_TRIANGLE = 2048
"""Kept textures are tessellated only if triangles that cover more than this hold many texels."""
_MIN_TEXELS_WORTH_TESSELLATING = 1 << 18
_MIN_KEPT_TEXELS_PER_TRIANGLE = 128


class TessellationSize(NamedTuple):
    """How much a given spacing produces from one mesh."""

    sub_triangles: int
    texels_per_triangle: Array
    """For each material, the mean number of texels in a sub-triangle, or 0 if no triangle uses
    it."""


def spacing_for_baking(
    tables: Sequence[MaterialTable], growth: float
) -> tuple[float, list[TessellationSize]]:
    """Return one spacing for all the meshes, in model units, and each mesh's size with it.

    `growth` is the largest factor by which the total number of triangles may increase. An infinite
    spacing leaves every triangle whole.
    """
    triangles = sum(table.mesh.faces.rows for table in tables)
    allowed = max(growth * max(triangles, SMALL_MODEL), triangles)
    spacing = math.inf
    if allowed > triangles and any(table.sizes.any() for table in tables):
        sample = _sample(tables, min(_SAMPLE_SIZE / triangles, 1))
        margin = 1 if len(sample) == triangles else 0.97
        spacing = _smallest_spacing(sample, max(margin * allowed / triangles, 1) * len(sample))
    return _within_limit(tables, spacing, allowed)


def spacing_for_keeping(tables: Sequence[MaterialTable], texels: float) -> tuple[float, int]:
    """Return the spacing for meshes that keep so many texels, and the triangles that it gives.

    The spacing is infinite, which leaves every triangle whole, unless large triangles hold a
    noticeable part of the texels.
    """
    triangles, batches = sum(table.mesh.faces.rows for table in tables), []
    for batch in (batch for table in tables for batch in table.batches()):
        batches.append(batch.metrics[batch.metrics[:, TEXEL_COUNT] > _MAX_KEPT_TEXELS_PER_TRIANGLE])
    large = np.concatenate(batches)
    if large[:, TEXEL_COUNT].sum() < max(_MIN_TEXELS_WORTH_TESSELLATING, 0.02 * texels):
        return math.inf, triangles
    allowed = triangles + texels / _MIN_KEPT_TEXELS_PER_TRIANGLE
    spacing, sizes = _within_limit(tables, _smallest_spacing(large, allowed), allowed)
    return spacing, sum(size.sub_triangles for size in sizes)


def _within_limit(
    tables: Sequence[MaterialTable], spacing: float, allowed: float
) -> tuple[float, list[TessellationSize]]:
    """Count the sub-triangles exactly, and widen the spacing until they are few enough."""
    while True:
        sizes = [_tessellation_size(table, spacing) for table in tables]
        excess = sum(size.sub_triangles for size in sizes) / allowed
        if excess <= 1:
            return spacing, sizes
        spacing *= max(math.sqrt(excess), 1.1)  # The sample has missed some large triangles.


def _sample(tables: Sequence[MaterialTable], fraction: float) -> Array:
    """Return the (n, 5) metrics of a repeatable random fraction of all the triangles."""
    random = np.random.default_rng(0)
    batches = (batch.metrics for table in tables for batch in table.batches())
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


def _tessellation_size(table: MaterialTable, spacing: float) -> TessellationSize:
    """Count the sub-triangles that this spacing gives, in one pass over the mesh."""
    bins = len(table.materials)
    counts, texels = np.zeros(bins), np.zeros(bins)
    for batch in table.batches():
        texels += np.bincount(batch.materials % bins, batch.metrics[:, TEXEL_COUNT], bins)
        counts += np.bincount(
            batch.materials % bins, count_sub_triangles(batch.metrics, spacing), bins
        )
    texels_per_triangle = np.where(counts, np.maximum(texels / np.maximum(counts, 1), 1), 0)
    return TessellationSize(int(counts.sum()), texels_per_triangle)
