"""Triangulating polygons, in two steps, since a file may list its faces before its vertices.

While the file is streamed, each polygon becomes a triangle fan, and the field `joined` marks every
triangle of a fan but the first. Once the positions are known, each fan that folds over itself is
replaced by ear clipping (Meisters, "Polygons have ears", 1975). That gives the same number of
triangles, so the face table is rewritten in place.
"""

from pathlib import Path

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import add, dot, row, triangle_normal

from .indexed import BATCH_ROWS, IndexedMesh
from .table_writer import Columns

MAX_CORNERS = 1 << 15
TOO_FEW_CORNERS = "faces with fewer than three corners were skipped."

_CORNER_FIELDS = "corners", "uv_corners", "uv"


def triangulate_fans(sizes: Array, per_corner: Columns, per_face: Columns) -> Columns:
    """Triangulate polygons as fans, and return the columns of a face table.

    `sizes` holds each polygon's number of corners. The columns in `per_corner` have a row for each
    corner of each polygon, in order, and those in `per_face` have a row for each polygon. Polygons
    with fewer than three corners are dropped.
    """
    if (sizes == 3).all():
        return {name: _group_by_triangle(column) for name, column in per_corner.items()} | per_face
    counts = np.maximum(sizes - 2, 0)
    polygons = np.arange(len(sizes)).repeat(counts)
    steps = np.arange(len(polygons)) - (counts.cumsum() - counts)[polygons]
    pivots = (sizes.cumsum() - sizes)[polygons]
    slots = np.stack([pivots, pivots + steps + 1, pivots + steps + 2], axis=1).ravel()
    return (
        {
            name: _group_by_triangle(column.take(slots, axis=0))
            for name, column in per_corner.items()
        }
        | {name: column[polygons] for name, column in per_face.items()}
        | {"joined": steps > 0}
    )


def concatenated_ranges(starts: Array, sizes: Array) -> Array:
    """Return `arange(start, start + size)` for each start and size, as one array."""
    return (starts - (sizes.cumsum() - sizes)).repeat(sizes) + np.arange(sizes.sum())


def retriangulate_concave(mesh: IndexedMesh) -> None:
    """Replace each folded fan in the mesh's face table by an ear-clipped triangulation."""
    table, first = mesh.faces, 0
    while first < table.rows:
        faces = table.read(first, first + BATCH_ROWS + MAX_CORNERS)
        starts = np.flatnonzero(~faces["joined"])
        if first + len(faces) == table.rows:
            starts = np.append(starts, len(faces))
        faces = faces[: starts[-1]]
        chunk = mesh.read_chunk(first, first + len(faces), with_colours=False)
        slots = np.arange(3 * len(faces)).reshape(-1, 3)
        if clip_folded_fans(chunk.positions, chunk.triangles.ravel(), starts, slots):
            for name in filter(table.has, _CORNER_FIELDS):
                faces[name] = faces[name].reshape(slots.size, -1)[slots].reshape(len(faces), -1)
            with writing(Path(table.path)), Path(table.path).open("r+b") as file:
                file.seek(table.offset + first * faces.itemsize)
                file.write(faces.view(np.uint8).data)
        first += len(faces)


def _group_by_triangle(column: Array) -> Array:
    """Reshape a column with a row for each corner to one with a row for each triangle."""
    return column.reshape(-1, 3 * int(np.prod(column.shape[1:])))


@inline
def _slot(first: int, corner: int) -> int:
    """Return the index of a polygon's corner in the flattened array of triangle corners.

    The polygon's fan starts at triangle `first`.
    """
    return 3 * first + (corner if corner < 3 else 3 * corner - 4)


@inline
def _orientation(normal: Vector, a: Vector, b: Vector, c: Vector) -> float:
    """Return a positive value if a, b, c wind in the same direction as the polygon."""
    return dot(normal, triangle_normal(a, b, c))


@inline
def _fan_normal(points: Array) -> tuple[Vector, bool]:
    """Return the polygon's normal, and whether its fan has a flipped or degenerate triangle."""
    pivot, normal, is_folded = row(points, 0), (0.0, 0.0, 0.0), False
    for k in range(2, len(points)):
        normal = add(normal, triangle_normal(pivot, row(points, k - 1), row(points, k)))
    for k in range(2, len(points)):
        is_folded |= _orientation(normal, pivot, row(points, k - 1), row(points, k)) <= 0
    return normal, is_folded


@inline
def _is_ear(points: Array, following: Array, normal: Vector, before: int) -> bool:
    """Return whether the corner after `before` is convex, with no other corner in its triangle."""
    tip = following[before]
    a, b, c = row(points, before), row(points, tip), row(points, following[tip])
    if not _orientation(normal, a, b, c) > 0:
        return False
    other = following[following[tip]]
    while other != before:
        p = row(points, other)
        is_inside = _orientation(normal, c, a, p) >= 0 and _orientation(normal, a, b, p) >= 0
        if is_inside and _orientation(normal, b, c, p) >= 0 and p != a and p != b and p != c:
            return False
        other = following[other]
    return True


@inline
def _clip_ears(points: Array, following: Array, normal: Vector, first: int, slots: Array) -> None:
    """Triangulate one polygon by ear clipping, into the rows of `slots` from `first` onwards.

    `following` is working space for the circular linked list of the remaining corners.
    """
    size = len(points)
    for k in range(size):
        following[k] = (k + 1) % size
    before, has_ears = 0, True
    for clipped in range(size - 2):
        tries = 0
        while has_ears and not _is_ear(points, following, normal, before):
            before, tries = following[before], tries + 1
            has_ears = tries < size - clipped  # A polygon that crosses itself may have none.
        tip, triangle = following[before], first + clipped
        slots[triangle, 0], slots[triangle, 1] = _slot(first, before), _slot(first, tip)
        slots[triangle, 2] = _slot(first, following[tip])
        following[before] = before = following[tip]


@kernel
def clip_folded_fans(positions: Array, corners: Array, starts: Array, slots: Array) -> bool:
    """Ear-clip every polygon whose fan is folded, and return whether there was any.

    `starts` holds each polygon's first triangle, followed by the number of triangles. For each new
    triangle, a row of the (n, 3) `slots` is set to three indices into the flat array `corners`.
    """
    buffers, following = np.empty((MAX_CORNERS, 3)), np.empty(MAX_CORNERS, np.int64)
    changed = False
    for polygon in range(len(starts) - 1):
        first = starts[polygon]
        points = buffers[: starts[polygon + 1] - first + 2]
        if len(points) > 3:
            for k in range(len(points)):
                for axis in range(3):
                    points[k, axis] = positions[corners[_slot(first, k)], axis]
            normal, is_folded = _fan_normal(points)
            if is_folded:
                _clip_ears(points, following, normal, first, slots)
                changed = True
    return changed
