"""Grouping a leaf's triangles in charts: pieces that are connected in texture space."""

import numpy as np

from preprocess.mesh.welding import first_equal_rows
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel

BLOCK = 8
"""The side of a JPEG block. Charts are cut and placed on this grid, so that a JPEG is compressed
again with almost no loss, and no block holds parts of two charts."""

_MAX_WASTE = 3.0
"""A chart whose box is this many times as large as its triangles is tried in two halves."""
_MIN_AREA_TO_SPLIT = 96 * 96
_WORTHWHILE_SPLIT = 0.8


def find_charts(points: Array, uvs: Array, groups: Array) -> Array:
    """Return each triangle's chart, numbered from 0.

    Args:
        points: (m, 3) integers that identify the position of each corner.
        uvs: (m, 3, 2) float64 texture coordinates, in texels.
        groups: (m,) integers. Triangles of different groups never share a chart.
    """
    keys = np.empty((len(points), 3, 4), np.int64)
    keys[..., 0], keys[..., 1], keys[..., 2:] = points, groups[:, None], uvs.view(np.int64)
    charts = _connected_components(first_equal_rows(keys.reshape(-1, 4)))
    _split_wasteful_charts(charts, uvs)
    return charts


def chart_bounds(charts: Array, uvs: Array) -> tuple[Array, Array]:
    """Return the lowest and the highest texture coordinates of each chart, both (c, 2)."""
    order = np.argsort(charts, kind="stable")
    starts = 3 * np.flatnonzero(np.diff(charts[order], prepend=-1))
    corners = uvs[order].reshape(-1, 2)
    return np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)


def texel_boxes(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the corner and the size of the whole blocks that bilinear filtering reads in boxes."""
    corners = np.floor((low - 0.5) / BLOCK) * BLOCK
    ends = np.ceil((np.floor(high - 0.5) + 2) / BLOCK) * BLOCK
    return corners.astype(np.int64), (ends - corners).astype(np.int64)


def signed_areas(uvs: Array) -> Array:
    """Return the area of each of (m, 3, 2) triangles, with the sign of its winding."""
    (x0, y0), (x1, y1) = (uvs[:, 1] - uvs[:, 0]).T, (uvs[:, 2] - uvs[:, 0]).T
    return (x0 * y1 - x1 * y0) / 2


def _split_wasteful_charts(charts: Array, uvs: Array) -> None:
    """Halve, again and again, the charts that fill little of their boxes, such as diagonal
    strips."""
    areas, count = np.abs(signed_areas(uvs)), int(charts.max()) + 1
    box_areas = texel_boxes(*chart_bounds(charts, uvs))[1].prod(axis=1, dtype=float)
    is_wasteful = box_areas > np.maximum(
        _MAX_WASTE * np.bincount(charts, areas), _MIN_AREA_TO_SPLIT
    )
    waiting = [np.flatnonzero(charts == chart) for chart in np.flatnonzero(is_wasteful)]
    while waiting:
        triangles = waiting.pop()
        whole = _box_area(uvs[triangles])
        if len(triangles) < 2 or whole <= max(
            _MAX_WASTE * areas[triangles].sum(), _MIN_AREA_TO_SPLIT
        ):
            continue
        centres = uvs[triangles].mean(axis=1)
        order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
        halves = np.array_split(triangles[order], 2)
        # The halves of a ring gain nothing, but their own halves do.
        is_hollow = whole > _MAX_WASTE**2 * areas[triangles].sum() and len(triangles) > 64
        if is_hollow or sum(_box_area(uvs[half]) for half in halves) < _WORTHWHILE_SPLIT * whole:
            charts[halves[1]], count = count, count + 1
            waiting += halves


def _box_area(uvs: Array) -> float:
    return float((np.ptp(uvs.reshape(-1, 2), axis=0) + BLOCK).prod())


@kernel
def _connected_components(vertex_of: Array) -> Array:
    """Label triangles by union-find. `vertex_of` has, for each corner, the first corner like it."""
    parents = np.arange(len(vertex_of) // 3)
    for corner in range(len(vertex_of)):
        one, other = _root(parents, corner // 3), _root(parents, np.int64(vertex_of[corner]) // 3)
        parents[max(one, other)] = min(one, other)
    labels, count = np.empty_like(parents), 0
    for triangle in range(len(parents)):
        root = _root(parents, triangle)
        labels[triangle] = count if root == triangle else labels[root]
        count += root == triangle
    return labels


@inline
def _root(parents: Array, item: int | np.int64) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return int(item)
