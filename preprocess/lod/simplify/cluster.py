"""Vertex clustering: the last resort for heaps of separate pieces or of repeated triangles.

The points in each cell of a grid merge into one, after Rossignac and Borrel, "Multi-resolution 3D
approximations for rendering complex scenes", 1993. A cell whose triangles all collapse keeps one of
them, with both its sides, so that tiny parts thin out evenly and a closed model stays closed.
"""

import numpy as np

from preprocess.mesh.welding import first_equal
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import Patch

from .collapse import CollapseState
from .merge import apply_merges, surviving_triangles

_MAX_REPEATS = 4


def cluster(patch: Patch, vertex_remap: Array, locked: Array, cell: float) -> Patch:
    """Merge the unlocked points in each grid cell of side `cell`, and return the coarser patch.

    Its vertices keep their rows, and new ones may follow them.
    """
    used = np.bincount(vertex_remap[patch.triangles].ravel(), minlength=len(locked)) > 0
    points = np.flatnonzero(used & ~locked)
    positions = patch.vertices[:, :3].astype(float)
    cells = np.floor((positions[points] - positions[points].min(axis=0)) / cell)
    first, cell_of = _distinct_rows(cells)
    merged_into = np.arange(len(positions), dtype=np.uint32)
    merged_into[points] = points[first][cell_of]
    sums = [np.bincount(cell_of, positions[points, k]) for k in range(3)]
    positions[points[first]] = np.column_stack(sums) / np.bincount(cell_of)[:, None]

    merged = Patch(patch.vertices.copy(), patch.triangles)
    collapse_remap, _ = apply_merges(
        merged, vertex_remap, CollapseState(positions, locked, merged_into, np.zeros(1))
    )
    triangles = _without_repeats(
        surviving_triangles(patch.triangles, vertex_remap, collapse_remap), vertex_remap
    )

    corners = merged_into[vertex_remap[patch.triangles]]
    shown = locked.copy()
    shown[vertex_remap[triangles]] = True
    lost = np.flatnonzero(~shown[corners[:, 0]])
    lost = lost[np.argsort(_distances(patch, lost, positions[corners[lost, 0]]), kind="stable")]
    stand_ins = patch.triangles[lost[np.unique(corners[lost, 0], return_index=True)[1]]]
    fronts = len(positions) + np.arange(stand_ins.size, dtype=np.uint32).reshape(-1, 3)
    return Patch(
        np.concatenate([merged.vertices, patch.vertices[stand_ins.ravel()]]),
        np.concatenate([triangles, fronts, fronts[:, ::-1]]),
    )


def _distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Group equal rows of (n, 3) integers. Return each group's first row, and each row's group."""
    first = first_equal(np.pad(rows.astype(np.int32), ((0, 0), (0, 2))), False)
    is_first = first == np.arange(len(rows))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[first]


def _distances(patch: Patch, triangles: Array, targets: Array) -> Array:
    """Return the distance from the first corner of each of these triangles to its target."""
    return np.linalg.norm(patch.vertices[patch.triangles[triangles, 0], :3] - targets, axis=1)


def _without_repeats(triangles: Array, vertex_remap: Array) -> Array:
    """Drop repeated triangles, keeping enough that each edge is used equally in both directions.

    Triangles on the same three points cancel in pairs of opposite winding. If all of them cancel,
    as with the two sides of a sheet, one of each winding stays. More than a few repeats are not a
    surface, and become one triangle.
    """
    corners = vertex_remap[triangles].astype(np.int64)
    facing = np.sign(corners - np.roll(corners, 1, axis=1)).sum(axis=1)
    first, group = _distinct_rows(np.sort(corners))
    surplus = np.bincount(group, facing, len(first)).astype(np.int64) * facing[first]
    surplus = np.where(np.abs(surplus) > _MAX_REPEATS, np.sign(surplus), surplus)
    fronts, backs = (np.maximum(sign * surplus, surplus == 0) for sign in (1, -1))
    kept = triangles[first]
    return np.concatenate([kept.repeat(fronts, axis=0), kept[:, ::-1].repeat(backs, axis=0)])
