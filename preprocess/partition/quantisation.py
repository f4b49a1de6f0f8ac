"""Choosing the quantisation grid from the sample, and the limits beyond which triangles are strays.

A grid has at most 2^30 steps a side. If a few far triangles would make its step too coarse for the
model's short edges, they are set aside as strays and the grid covers the rest.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.grid import Grid
from tetrapuzzles.storage.format import STRAY

from .sampling import Sample, union

_MIN_LENGTH = 1e-100
_MAX_STEPS = 2**30
_STEPS_PER_EDGE, _MIN_STEPS_PER_EDGE = 128, 32
_MAX_STRAYS = 200_000
_SAMPLES_PER_QUANTILE = 20_000
_MAX_SLACK = 0.05  # Of the longest side: how far the box of all vertices may pass the sample's.

_NO_LIMITS = np.array([[-np.inf] * 3, [np.inf] * 3])


class QuantisationBounds(NamedTuple):
    """What the later stages need from the sampling pass. Boxes are (2, 3) float64."""

    box: Array
    """A box that contains all usable triangles, perhaps with a little to spare."""
    bulk: Array
    """The same box without far outliers."""
    origin: Array
    step: Array
    """With `origin`, the fields of the `Grid`."""
    triangles: Array
    """The estimated number of usable triangles."""
    samples: Array
    """(k, 3) float64: the centroids of the sampled triangles, in grid steps."""
    limits: Array
    """The box outside which a corner makes its triangle a stray. Usually infinite."""
    strays: Array
    """STRAY records of the triangles that cross or lie beyond the limits."""
    texels: Array
    """(k,) float32: the number of texels that each sampled triangle covers."""

    @property
    def grid(self) -> Grid:
        return Grid(self.origin.copy(), float(self.step))


def choose_bounds(
    sample: Sample, measure: Callable[[Array], tuple[Array, Array]]
) -> QuantisationBounds:
    """Choose the grid, the boxes and the strays for a sampled model.

    `measure` returns the exact box and the strays for given limits. It reads all the input, so it
    is called only if some vertices lie well outside the sample, or if there are strays.
    """
    samples, triangles = sample.samples, float(sample.triangles.sum())
    inner, box = union(sample.inner), union(sample.outer)
    limits, strays = _NO_LIMITS, np.empty(0, STRAY)
    if not (np.abs(box - inner) <= _MAX_SLACK * _longest_side(inner)).all():
        inner = box = measure(limits)[0]
    edge, bulk = _short_edge(samples), _find_bulk(box, samples)
    if _choose_grid(box, _longest_side(inner), edge).step > edge / _MIN_STEPS_PER_EDGE:
        margin = max(_MAX_STEPS / 4 * edge / _STEPS_PER_EDGE, _longest_side(bulk))
        tighter = bulk + np.array([[-margin], [margin]])
        inside = _inside(samples, tighter)
        if (box != box.clip(*tighter)).any() and (1 - inside.mean()) * triangles <= _MAX_STRAYS:
            limits, samples, triangles = tighter, samples[inside], triangles * inside.mean()
            box, strays = measure(limits)
            inner, bulk = box, bulk.clip(*box)
    grid = _choose_grid(box, _longest_side(inner), edge)
    step, centroids = np.array(grid.step), grid.from_model(samples[:, :3])
    texels = samples[:, 4].astype(np.float32)
    return QuantisationBounds(
        box, bulk, grid.origin, step, np.array(triangles), centroids, limits, strays, texels
    )


def _longest_side(box: Array) -> float:
    return max(float((box[1] - box[0]).max()), _MIN_LENGTH)


def _inside(samples: Array, box: Array) -> Array:
    return ((box[0] <= samples[:, :3]) & (samples[:, :3] <= box[1])).all(axis=1)


def _quantile(values: Array, fraction: float) -> float:
    """Estimate a quantile from an evenly spaced subset of the values."""
    subset = values[:: len(values) // _SAMPLES_PER_QUANTILE + 1]
    rank = round(fraction * (len(subset) - 1))
    return float(np.partition(subset, rank)[rank])


def _short_edge(samples: Array) -> float:
    """Return the tenth percentile of the sampled triangles' mean edge lengths."""
    return max(_quantile(samples[:, 3], 0.1), _MIN_LENGTH)


def _choose_grid(box: Array, min_side: float, short_edge: float) -> Grid:
    """Return a grid over `box` with 2^23 steps along `min_side`, or more for short edges."""
    wanted = math.floor(math.log2(min(min_side / 2**23, short_edge / _STEPS_PER_EDGE)))
    step = 2.0 ** max(wanted, math.ceil(math.log2(_longest_side(box) / _MAX_STEPS)))
    return Grid(np.floor(box[0] / step) * step, step)


def _find_bulk(box: Array, samples: Array) -> Array:
    """Return `box`, shrunk to leave out whatever lies far from the central 96 % of the samples."""
    core = np.array(
        [[_quantile(samples[:, k], fraction) for k in range(3)] for fraction in (0.02, 0.98)]
    )
    edge = _quantile(samples[:, 3], 0.5)
    margin = 2 * (_longest_side(core) + edge)
    if (np.abs(box - core) <= margin).all():
        return box
    near = samples[_inside(samples, core + np.array([[-margin], [margin]])), :3]
    return np.array([near.min(axis=0) - edge, near.max(axis=0) + edge]).clip(*box)
