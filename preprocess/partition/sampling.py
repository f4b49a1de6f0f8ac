"""The sampling pass, which takes a sample of the triangles and a bounding box of the vertices.

It needs no kernel, so it can run while numba is being imported.
"""

from typing import NamedTuple

import numpy as np

from preprocess.readers.base.indexed import AXES, BATCH_ROWS, Chunk, IndexedMesh
from tetrapuzzles.common.arrays import Array

MAX_COORDINATE = 1e100
"""A larger coordinate counts as infinite, since products of such numbers would overflow."""

_READ_BYTES = 8 << 20
_MAX_VERTICES_PER_FACE = 3  # With more, some are unused, and their box tells little.


class Sample(NamedTuple):
    """The result of sampling one chunk, or the concatenated results of n chunks."""

    samples: Array
    """(k, 5) float64: the centroid, mean edge length and texels of sampled, usable triangles."""
    triangles: Array
    """(n,) float64: the estimated number of usable triangles in each chunk."""
    inner: Array
    """(n, 2, 3) float64: the bounding boxes of each chunk's sampled triangles."""
    outer: Array
    """(n, 2, 3): boxes that together hold every vertex. They may be infinite, or NaN."""


def sampling_stride(triangles: int) -> int:
    """Return the power of two k such that one triangle in k is sampled."""
    sparsest = 64 if triangles < 2**24 else 128 if triangles < 2**28 else 256
    return min(1 << (triangles >> 16).bit_length(), sparsest)


def sample_chunk(mesh: IndexedMesh, first: int, last: int, stride: int) -> Sample:
    """Sample one in `stride` of the faces from `first` to before `last`."""
    picks = _stratified_picks(stride, first, last)
    corners, is_usable = _usable_corners(mesh.read_picked(picks))
    texels = mesh.texturing.attributes.pick(picks)["texels"][is_usable] if mesh.texturing else 0
    triangles = (last - first) * corners.shape[2] / len(picks)
    if not triangles:  # The few that the sample missed may be all that the model has.
        starts = range(first, last, BATCH_ROWS)
        chunks = (mesh.read_chunk(k, min(k + BATCH_ROWS, last), with_colours=False) for k in starts)
        corners = np.concatenate([_usable_corners(chunk)[0][..., ::stride] for chunk in chunks], 2)
        triangles, texels = corners.shape[2] * stride, 0
    edges = np.sqrt(np.square(corners - corners[:, [1, 2, 0]]).sum(axis=0))
    samples = np.column_stack(
        [*corners.mean(axis=1), edges.mean(axis=0), texels + np.zeros(corners.shape[2])]
    )
    inner, outer = _box(corners.reshape(3, -1)), _vertex_range_box(mesh, first, last)
    return Sample(samples, np.array([triangles], float), inner[None], outer[None])


def _stratified_picks(stride: int, first: int, last: int) -> Array:
    """Pick one face from each run of `stride`, with jitter, because scans are regular."""
    starts = np.arange(first, last, stride)
    noise = starts.astype(np.uint32) * np.uint32(0x9E3779B1)
    noise = (noise ^ noise >> np.uint32(15)) * np.uint32(0x85EBCA6B) >> np.uint32(16)
    return np.minimum(starts + noise % stride, last - 1)


def _usable_corners(chunk: Chunk) -> tuple[Array, Array]:
    """Find the triangles with distinct, finite corners.

    Returns their (axis, corner, triangle) coordinates, and a mask of them over the chunk.
    """
    corners = chunk.positions.T.take(chunk.triangles.T, axis=1)
    distinct = (corners != corners[:, [1, 2, 0]]).any(axis=0)
    finite = (np.abs(corners) < MAX_COORDINATE).all(axis=0)
    is_usable = (distinct & finite).all(axis=0)
    return corners.compress(is_usable, axis=2), is_usable


def _vertex_range_box(mesh: IndexedMesh, first: int, last: int) -> Array:
    """Return the (2, 3) box of the vertex range that is proportional to this range of faces.

    The boxes of all chunks together cover every vertex. The box is NaN if many vertices are unused.
    """
    faces, vertices, in_faces = mesh.faces.rows, mesh.vertices.rows, mesh.faces.has("points")
    if vertices > _MAX_VERTICES_PER_FACE * faces:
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
    """Return the (2, 3) bounding box of points that are given as three arrays of coordinates."""
    with np.errstate(invalid="ignore"):
        columns = (np.ascontiguousarray(axis, np.result_type(axis, "f4")) for axis in axes)
        ends = [(column.min(initial=np.inf), column.max(initial=-np.inf)) for column in columns]
        return np.array(ends, float).T


def union(boxes: Array) -> Array:
    """Return the (2, 3) box that contains all of (n, 2, 3) boxes."""
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
