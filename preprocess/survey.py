"""The first pass over the faces: bounds, counts, and a sample from which to plan the rest."""

import math
from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array, Vector
from tetrapuzzles.grid import Grid
from tetrapuzzles.kernels import inline, kernel
from tetrapuzzles.vectors import add, length, row, scale, set_row, subtract

from .hashing import mix
from .readers.indexed import IndexedMesh

_LARGEST_COORDINATE = 1e100  # Beyond this a number counts as infinite; its square would be.


class Survey(NamedTuple):
    bounds: Array
    """(n, 2, 3) float64: the box of each chunk's usable triangles."""
    counts: Array
    """(n, 3): each chunk's usable, degenerate and non-finite triangles."""
    samples: Array
    """(k, 4) float64: the centroid and the mean edge length of sampled triangles."""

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

    @property
    def weighted_samples(self) -> tuple[Array, float]:
        """The samples, and how many triangles each stands for."""
        return self.samples, float(self.counts[0] / len(self.samples))


def outline_of(survey: Survey) -> Outline:
    grid, counts = _choose_grid(survey), survey.counts.sum(axis=0)
    samples = grid.from_model(survey.samples[:, :3])
    return Outline(survey.bbox, _find_bulk(survey), *map(np.array, grid), counts, samples)


def sampling_stride(triangles: int) -> int:
    """One triangle in this many, a power of two, is sampled."""
    sparsest = 64 if triangles < 2**26 else 128 if triangles < 2**28 else 256
    return min(1 << (triangles >> 16).bit_length(), sparsest)


def survey_chunk(mesh: IndexedMesh, first: int, last: int, stride: int) -> Survey:
    chunk = mesh.read_chunk(first, last, with_colours=False)
    usable, non_finite = usable_triangles(chunk.positions, chunk.triangles)
    counts = len(usable), len(chunk.triangles) - len(usable) - non_finite, non_finite
    bounds, samples = _measure(chunk.positions, usable, first, stride)
    return Survey(bounds[None], np.array([counts]), samples.copy())


def _choose_grid(survey: Survey) -> Grid:
    """At least 2^23 steps along the longest side, and up to 2^30 where short edges need them."""
    low, high = survey.bbox
    side = max(float((high - low).max()), 1e-200)
    short_edge = max(float(np.quantile(survey.samples[:, 3], 0.1)), 1e-200)
    wanted = math.floor(math.log2(min(side / 2**23, short_edge / 128)))
    step = 2.0 ** max(wanted, math.ceil(math.log2(side / 2**30)))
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


@kernel
def usable_triangles(positions: Array, triangles: Array) -> tuple[Array, int]:
    """The triangles with three distinct finite corners, and how many were not finite."""
    usable, kept, non_finite = np.empty_like(triangles), 0, 0
    for t in range(len(triangles)):
        i, j, k = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        a, b, c = row(positions, i), row(positions, j), row(positions, k)
        finite = _finite(a) & _finite(b) & _finite(c)
        usable[kept, 0], usable[kept, 1], usable[kept, 2] = i, j, k
        kept += finite and not (_same(a, b) | _same(b, c) | _same(c, a))
        non_finite += not finite
    return usable[:kept], non_finite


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
