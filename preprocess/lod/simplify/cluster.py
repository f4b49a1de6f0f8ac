"""The last resort, for heaps of separate pieces or repeated triangles: merge points by grid cell.

After Rossignac and Borrel, "Multi-resolution 3D approximations for rendering complex scenes",
1993. A cell whose triangles all collapse keeps one of them, with both its sides, so that dust
thins out evenly and a closed model stays closed.
"""

import numpy as np

from preprocess.mesh.welding import first_equal
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import Patch

from .collapse import Surface
from .merge import apply_merges, remaining

_MOST_REPEATS = 4


def cluster(patch: Patch, point_of: Array, locked: Array, cell: float) -> Patch:
    """A coarser patch with the same vertices in the same rows, and perhaps more after them."""
    used = np.bincount(point_of[patch.triangles].ravel(), minlength=len(locked)) > 0
    points = np.flatnonzero(used & ~locked)
    positions = patch.vertices[:, :3].astype(float)
    cells = np.floor((positions[points] - positions[points].min(axis=0)) / cell)
    first, cell_of = _distinct_rows(cells)
    merged_into = np.arange(len(positions), dtype=np.uint32)
    merged_into[points] = points[first][cell_of]
    sums = [np.bincount(cell_of, positions[points, k]) for k in range(3)]
    positions[points[first]] = np.column_stack(sums) / np.bincount(cell_of)[:, None]

    merged = Patch(patch.vertices.copy(), patch.triangles)
    heirs = apply_merges(merged, point_of, Surface(positions, locked, merged_into))
    triangles = _without_repeats(remaining(patch.triangles, point_of, heirs), point_of)

    corners = merged_into[point_of[patch.triangles]]
    shown = locked.copy()
    shown[point_of[triangles]] = True
    lost = np.flatnonzero(~shown[corners[:, 0]])
    lost = lost[np.argsort(_distances(patch, lost, positions[corners[lost, 0]]), kind="stable")]
    specks = patch.triangles[lost[np.unique(corners[lost, 0], return_index=True)[1]]]
    fronts = len(positions) + np.arange(specks.size, dtype=np.uint32).reshape(-1, 3)
    return Patch(
        np.concatenate([merged.vertices, patch.vertices[specks.ravel()]]),
        np.concatenate([triangles, fronts, fronts[:, ::-1]]),
    )


def _distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Where each distinct one of (n, 3) whole numbers first appears, and which of those each is."""
    first = first_equal(np.pad(rows.astype(np.int32), ((0, 0), (0, 2))), False)
    is_first = first == np.arange(len(rows))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[first]


def _distances(patch: Patch, triangles: Array, targets: Array) -> Array:
    return np.linalg.norm(patch.vertices[patch.triangles[triangles, 0], :3] - targets, axis=1)


def _without_repeats(triangles: Array, point_of: Array) -> Array:
    """Of the triangles on the same three points, only as many as keep the edges balanced.

    Two sides of a sheet keep one each. More than a few repeats are no surface, and become one.
    """
    corners = point_of[triangles].astype(np.int64)
    facing = np.sign(corners - np.roll(corners, 1, axis=1)).sum(axis=1)
    first, group = _distinct_rows(np.sort(corners))
    surplus = np.bincount(group, facing, len(first)).astype(np.int64) * facing[first]
    surplus = np.where(np.abs(surplus) > _MOST_REPEATS, np.sign(surplus), surplus)
    fronts, backs = (np.maximum(sign * surplus, surplus == 0) for sign in (1, -1))
    kept = triangles[first]
    return np.concatenate([kept.repeat(fronts, axis=0), kept[:, ::-1].repeat(backs, axis=0)])
