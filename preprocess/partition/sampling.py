"""A first look at the input: a sample of its triangles, and the box round its vertices.

It needs no kernel, so it can go on while numba is imported.
"""

from typing import NamedTuple

import numpy as np

from preprocess.readers.base.indexed import AXES, BATCH_ROWS, Chunk, IndexedMesh
from tetrapuzzles.common.arrays import Array

LARGEST_COORDINATE = 1e100
"""Beyond this a number counts as infinite; its square would be."""

_READ_BYTES = 8 << 20
_MOST_VERTICES_A_FACE = 3  # With more, some are unused, and their box tells little.


class Survey(NamedTuple):
    """Of one chunk, or of several end to end."""

    samples: Array
    """(k, 4) float64: the centroid and the mean edge length of sampled, usable triangles."""
    triangles: Array
    """(n,) float64: about how many of each chunk's triangles are usable."""
    inner: Array
    """(n, 2, 3) float64: boxes round the samples."""
    outer: Array
    """(n, 2, 3): boxes that together hold every vertex. They may be infinite, or NaN."""


def sampling_stride(triangles: int) -> int:
    """One triangle in this many, a power of two, is sampled."""
    sparsest = 64 if triangles < 2**24 else 128 if triangles < 2**28 else 256
    return min(1 << (triangles >> 16).bit_length(), sparsest)


def survey_chunk(mesh: IndexedMesh, first: int, last: int, stride: int) -> Survey:
    picks = _one_in_each(stride, first, last)
    corners = _usable_corners(mesh.read_picked(picks))
    triangles = (last - first) * corners.shape[2] / len(picks)
    if not triangles:  # The few that the sample missed may be all that the model has.
        starts = range(first, last, BATCH_ROWS)
        chunks = (mesh.read_chunk(k, min(k + BATCH_ROWS, last), with_colours=False) for k in starts)
        corners = np.concatenate([_usable_corners(chunk)[..., ::stride] for chunk in chunks], 2)
        triangles = corners.shape[2] * stride
    edges = np.sqrt(np.square(corners - corners[:, [1, 2, 0]]).sum(axis=0))
    samples = np.column_stack([*corners.mean(axis=1), edges.mean(axis=0)])
    inner, outer = _box(corners.reshape(3, -1)), _box_of_a_share(mesh, first, last)
    return Survey(samples, np.array([triangles], float), inner[None], outer[None])


def _one_in_each(stride: int, first: int, last: int) -> Array:
    """A face of each run. They are scattered, since scans are regular."""
    starts = np.arange(first, last, stride)
    noise = starts.astype(np.uint32) * np.uint32(0x9E3779B1)
    noise = (noise ^ noise >> np.uint32(15)) * np.uint32(0x85EBCA6B) >> np.uint32(16)
    return np.minimum(starts + noise % stride, last - 1)


def _usable_corners(chunk: Chunk) -> Array:
    """(axis, corner, triangle) coordinates of those with three distinct, finite corners."""
    corners = chunk.positions.T.take(chunk.triangles.T, axis=1)
    distinct = (corners != corners[:, [1, 2, 0]]).any(axis=0)
    finite = (np.abs(corners) < LARGEST_COORDINATE).all(axis=0)
    return corners.compress((distinct & finite).all(axis=0), axis=2)


def _box_of_a_share(mesh: IndexedMesh, first: int, last: int) -> Array:
    """Round the same share of the vertices as these are of the faces."""
    faces, vertices, in_faces = mesh.faces.rows, mesh.vertices.rows, mesh.faces.has("points")
    if vertices > _MOST_VERTICES_A_FACE * faces:
        return np.full((2, 3), np.nan)
    table = mesh.faces if in_faces else mesh.vertices
    first, last = first * table.rows // faces, last * table.rows // faces
    step, boxes = _READ_BYTES // table.dtype.itemsize, [_box(np.empty((3, 0)))]
    for start in range(first, last, step):
        records = table.read(start, min(start + step, last))
        axes = [records["points"][:, k::3] if in_faces else records[AXES[k]] for k in range(3)]
        boxes.append(_box(axes))
    return union(np.array(boxes))


def _box(axes: Array | list[Array]) -> Array:
    with np.errstate(invalid="ignore"):
        columns = (np.ascontiguousarray(axis, np.result_type(axis, "f4")) for axis in axes)
        ends = [(column.min(initial=np.inf), column.max(initial=-np.inf)) for column in columns]
        return np.array(ends, float).T


def union(boxes: Array) -> Array:
    """The box round (n, 2, 3) others."""
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
