"""From the survey to the model's grid, and to the limits beyond which triangles are strays."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.grid import Grid
from tetrapuzzles.storage.format import STRAY

from .sampling import Survey, union

_SMALLEST_LENGTH = 1e-100
_MOST_STEPS = 2**30
_STEPS_AN_EDGE, _FEWEST_STEPS_AN_EDGE = 128, 32
_MOST_STRAYS = 200_000
_ENOUGH_FOR_A_QUANTILE = 20_000
_MOST_SLACK = 0.05  # Of the longest side: how far the box of all vertices may pass the sample's.

_NO_LIMITS = np.array([[-np.inf] * 3, [np.inf] * 3])


class Outline(NamedTuple):
    """What the later stages need of the survey. Boxes are (2, 3) float64."""

    box: Array
    """Round all usable triangles, perhaps with a little to spare."""
    bulk: Array
    """The same, but for sides that a few far triangles have pushed out."""
    origin: Array
    step: Array
    triangles: Array
    """About how many are usable."""
    samples: Array
    """(k, 3) float64 centroids, on the grid."""
    limits: Array
    strays: Array
    """The STRAY triangles, which reach past the limits and are not usable."""

    @property
    def grid(self) -> Grid:
        return Grid(self.origin.copy(), float(self.step))


def outline_of(survey: Survey, measure: Callable[[Array], tuple[Array, Array]]) -> Outline:
    """`measure` gives the exact box and the strays for some limits. It reads all the input, so it
    is called only if some vertices lie well outside the sample."""
    samples, triangles = survey.samples, float(survey.triangles.sum())
    inner, box = union(survey.inner), union(survey.outer)
    limits, strays = _NO_LIMITS, np.empty(0, STRAY)
    if not (np.abs(box - inner) <= _MOST_SLACK * _side(inner)).all():
        inner = box = measure(limits)[0]
    edge, bulk = _short_edge(samples), _find_bulk(box, samples)
    if _choose_grid(box, _side(inner), edge).step > edge / _FEWEST_STEPS_AN_EDGE:
        reach = max(_MOST_STEPS / 4 * edge / _STEPS_AN_EDGE, _side(bulk))
        tighter = bulk + np.array([[-reach], [reach]])
        inside = _inside(samples, tighter)
        if (box != box.clip(*tighter)).any() and (1 - inside.mean()) * triangles <= _MOST_STRAYS:
            limits, samples, triangles = tighter, samples[inside], triangles * inside.mean()
            box, strays = measure(limits)
            inner, bulk = box, bulk.clip(*box)
    grid = _choose_grid(box, _side(inner), edge)
    step, centroids = np.array(grid.step), grid.from_model(samples[:, :3])
    return Outline(box, bulk, grid.origin, step, np.array(triangles), centroids, limits, strays)


def _side(box: Array) -> float:
    return max(float((box[1] - box[0]).max()), _SMALLEST_LENGTH)


def _inside(samples: Array, box: Array) -> Array:
    return ((box[0] <= samples[:, :3]) & (samples[:, :3] <= box[1])).all(axis=1)


def _quantile(values: Array, share: float) -> float:
    few = values[:: len(values) // _ENOUGH_FOR_A_QUANTILE + 1]
    rank = round(share * (len(few) - 1))
    return float(np.partition(few, rank)[rank])


def _short_edge(samples: Array) -> float:
    return max(_quantile(samples[:, 3], 0.1), _SMALLEST_LENGTH)


def _choose_grid(box: Array, least_side: float, short_edge: float) -> Grid:
    """At least 2^23 steps along the longest side, and more where short edges need them."""
    wanted = math.floor(math.log2(min(least_side / 2**23, short_edge / _STEPS_AN_EDGE)))
    step = 2.0 ** max(wanted, math.ceil(math.log2(_side(box) / _MOST_STEPS)))
    return Grid(np.floor(box[0] / step) * step, step)


def _find_bulk(box: Array, samples: Array) -> Array:
    core = np.array([[_quantile(samples[:, k], share) for k in range(3)] for share in (0.02, 0.98)])
    edge = _quantile(samples[:, 3], 0.5)
    reach = 2 * (_side(core) + edge)
    if (np.abs(box - core) <= reach).all():
        return box
    near = samples[_inside(samples, core + np.array([[-reach], [reach]])), :3]
    return np.array([near.min(axis=0) - edge, near.max(axis=0) + edge]).clip(*box)
