"""The first pass over the faces: bounds, counts, and a sample from which to plan the rest."""

import math
from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array, Vector
from tetrapuzzles.format import STRAY
from tetrapuzzles.grid import Grid
from tetrapuzzles.kernels import inline, kernel
from tetrapuzzles.vectors import add, length, row, scale, set_row, subtract

from .hashing import mix
from .readers.indexed import IndexedMesh

_LARGEST_COORDINATE = 1e100  # Beyond this a number counts as infinite; its square would be.
_SMALLEST_LENGTH = 1e-100
_MOST_STEPS = 2**30
_STEPS_AN_EDGE, _FEWEST_STEPS_AN_EDGE = 128, 32
_MOST_STRAYS = 200_000
_FAR, _NOT_FINITE = 1, 2

NO_LIMITS = np.array([[-np.inf] * 3, [np.inf] * 3])


class Survey(NamedTuple):
    bounds: Array
    """(n, 2, 3) float64: the box of each chunk's usable triangles."""
    counts: Array
    """(n, 3): each chunk's usable, degenerate and non-finite triangles."""
    samples: Array
    """(k, 4) float64: the centroid and the mean edge length of sampled triangles."""
    strays: Array
    """The STRAY triangles, which reach past the limits and are not usable."""

    @property
    def bbox(self) -> Array:
        return np.array([self.bounds[:, 0].min(axis=0), self.bounds[:, 1].max(axis=0)])


class Outline(NamedTuple):
    """What the later stages need of the survey."""

    bbox: Array
    bulk: Array
    origin: Array
    step: Array
    counts: Array
    """Usable, degenerate and non-finite triangles."""
    samples: Array
    """(k, 3) float64 centroids, on the grid."""
    limits: Array
    strays: Array

    @property
    def grid(self) -> Grid:
        return Grid(self.origin.copy(), float(self.step))

    @property
    def whole_bbox(self) -> Array:
        """With the strays."""
        corners = np.concatenate([self.bbox, self.strays["corners"].reshape(-1, 3)])
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @property
    def weighted_samples(self) -> tuple[Array, float]:
        """The samples, and how many triangles each stands for."""
        return self.samples, float(self.counts[0] / len(self.samples))


def outline_of(survey: Survey, limits: Array) -> Outline:
    grid, counts = _choose_grid(survey), survey.counts.sum(axis=0)
    samples = grid.from_model(survey.samples[:, :3])
    origin, step = grid.origin, np.array(grid.step)
    return Outline(
        survey.bbox, _find_bulk(survey), origin, step, counts, samples, limits, survey.strays
    )


def sampling_stride(triangles: int) -> int:
    """One triangle in this many, a power of two, is sampled."""
    sparsest = 64 if triangles < 2**26 else 128 if triangles < 2**28 else 256
    return min(1 << (triangles >> 16).bit_length(), sparsest)


def survey_chunk(mesh: IndexedMesh, first: int, last: int, stride: int, limits: Array) -> Survey:
    chunk = mesh.read_chunk(first, last, with_colours=False)
    usable, far, non_finite = usable_triangles(chunk.positions, chunk.triangles, limits)
    counts = len(usable), len(chunk.triangles) - len(usable) - len(far) - non_finite, non_finite
    bounds, samples = _measure(chunk.positions, usable, first, stride)
    strays = np.zeros(len(far), STRAY)
    if len(far):
        chunk = mesh.read_chunk(first, last, with_colours=True)
        strays["corners"] = chunk.positions[chunk.triangles[far]]
        strays["colours"] = chunk.colours[chunk.triangles[far]][..., None].view(np.uint8)
    return Survey(bounds[None], np.array([counts]), samples.copy(), strays)


def tighter_limits(survey: Survey) -> Array | None:
    """A (2, 3) box round the bulk, if a grid that reached the few outliers would blur it."""
    short_edge, bulk = _short_edge(survey), _find_bulk(survey)
    if _choose_grid(survey).step <= short_edge / _FEWEST_STEPS_AN_EDGE:
        return None
    reach = max(_MOST_STEPS / 4 * short_edge / _STEPS_AN_EDGE, float((bulk[1] - bulk[0]).max()))
    limits, centroids = bulk + np.array([[-reach], [reach]]), survey.samples[:, :3]
    outside = ((centroids < limits[0]) | (centroids > limits[1])).any(axis=1).mean()
    helps = (survey.bbox != survey.bbox.clip(*limits)).any()
    return limits if helps and outside * survey.counts[:, 0].sum() <= _MOST_STRAYS else None


def _short_edge(survey: Survey) -> float:
    return max(float(np.quantile(survey.samples[:, 3], 0.1)), _SMALLEST_LENGTH)


def _choose_grid(survey: Survey) -> Grid:
    """At least 2^23 steps along the longest side, and more where short edges need them."""
    low, high = survey.bbox
    side = max(float((high - low).max()), _SMALLEST_LENGTH)
    wanted = math.floor(math.log2(min(side / 2**23, _short_edge(survey) / _STEPS_AN_EDGE)))
    step = 2.0 ** max(wanted, math.ceil(math.log2(side / _MOST_STEPS)))
    return Grid(np.floor(low / step) * step, step)


def _find_bulk(survey: Survey) -> Array:
    """The (2, 3) bounding box, but for sides that a few far triangles have pushed out."""
    bbox, centroids = survey.bbox, survey.samples[:, :3]
    core = np.quantile(centroids, [0.02, 0.98], axis=0, method="nearest")
    edge = float(np.median(survey.samples[:, 3]))
    reach = 2 * (float((core[1] - core[0]).max()) + edge)
    near = centroids[((centroids >= core[0] - reach) & (centroids <= core[1] + reach)).all(axis=1)]
    if (np.abs(bbox - core) <= reach).all():
        return bbox
    return np.array([near.min(axis=0) - edge, near.max(axis=0) + edge]).clip(*bbox)


@inline
def _same(a: Vector, b: Vector) -> bool:
    return (a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2])


@inline
def _finite(v: Vector) -> bool:
    return abs(v[0]) + abs(v[1]) + abs(v[2]) < _LARGEST_COORDINATE


@inline
def _within(v: Vector, low: Vector, high: Vector) -> bool:
    above = (v[0] >= low[0]) & (v[1] >= low[1]) & (v[2] >= low[2])
    return above & (v[0] <= high[0]) & (v[1] <= high[1]) & (v[2] <= high[2])


@kernel
def usable_triangles(positions: Array, triangles: Array, limits: Array) -> tuple[Array, Array, int]:
    """Of the triangles with three distinct finite corners: those within the limits, and the numbers
    of the others. Then how many triangles were not finite."""
    faults = np.empty(len(positions), np.uint8)
    for v in range(len(positions)):
        inside = _within(row(positions, v), row(limits, 0), row(limits, 1))
        faults[v] = _NOT_FINITE if not _finite(row(positions, v)) else 0 if inside else _FAR
    usable, far = np.empty_like(triangles), np.empty(len(triangles), np.uint32)
    kept = strays = non_finite = 0
    for t in range(len(triangles)):
        i, j, k = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        a, b, c = row(positions, i), row(positions, j), row(positions, k)
        fault = max(faults[i], faults[j], faults[k])
        if fault == _NOT_FINITE:
            non_finite += 1
        elif _same(a, b) | _same(b, c) | _same(c, a):
            continue
        elif fault == _FAR:
            far[strays] = t
            strays += 1
        else:
            usable[kept, 0], usable[kept, 1], usable[kept, 2] = i, j, k
            kept += 1
    return usable[:kept], far[:strays], non_finite


@kernel
def _measure(positions: Array, triangles: Array, seed: int, stride: int) -> tuple[Array, Array]:
    used = np.zeros(len(positions), np.uint8)
    samples, sampled = np.empty((len(triangles), 4)), 0
    for t in range(len(triangles)):
        i, j, k = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        used[i] = used[j] = used[k] = 1
        if t == 0 or mix(seed + t) & (stride - 1) == 0:
            a, b, c = row(positions, i), row(positions, j), row(positions, k)
            set_row(samples, sampled, scale(add(add(a, b), c), 1 / 3))
            perimeter = length(subtract(a, b)) + length(subtract(b, c)) + length(subtract(c, a))
            samples[sampled, 3] = perimeter / 3
            sampled += 1
    low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
    for v in range(len(positions)):
        if used[v]:
            x, y, z = row(positions, v)
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
    bounds = np.empty((2, 3))
    set_row(bounds, 0, low)
    set_row(bounds, 1, high)
    return bounds, samples[:sampled]
