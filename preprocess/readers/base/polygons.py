"""Polygons to triangles, in two steps, since a file may give its faces before its vertices.

While a file streams by, each polygon becomes a fan, and the field `joined` marks the triangles
that continue one. Once positions are known, the fans that fold over are clipped into ears instead
(Meisters, "Polygons have ears", 1975), which gives as many triangles, so they fit in place.
"""

from pathlib import Path

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import add, dot, row, triangle_normal

from .indexed import BATCH_ROWS, IndexedMesh
from .spill import Columns

MOST_CORNERS = 1 << 15
TOO_FEW_CORNERS = "faces with fewer than three corners were skipped."

_CORNER_FIELDS = "corners", "uv_corners", "uv"


def fan_out(sizes: Array, per_corner: Columns, per_face: Columns) -> Columns:
    """The columns of a faces table, for polygons of these sizes whose corners are end to end."""
    if (sizes == 3).all():
        return {name: _in_threes(column) for name, column in per_corner.items()} | per_face
    counts = np.maximum(sizes - 2, 0)
    owners = np.arange(len(sizes)).repeat(counts)
    steps = np.arange(len(owners)) - (counts.cumsum() - counts)[owners]
    hubs = (sizes.cumsum() - sizes)[owners]
    slots = np.stack([hubs, hubs + steps + 1, hubs + steps + 2], axis=1).ravel()
    return (
        {name: _in_threes(column.take(slots, axis=0)) for name, column in per_corner.items()}
        | {name: column[owners] for name, column in per_face.items()}
        | {"joined": steps > 0}
    )


def runs_of(starts: Array, sizes: Array) -> Array:
    """The ranges that begin at `starts`, end to end."""
    return (starts - (sizes.cumsum() - sizes)).repeat(sizes) + np.arange(sizes.sum())


def mend_concave(mesh: IndexedMesh) -> None:
    """Rewrite the fans in the mesh's faces table that do not lie flat in their polygons."""
    table, first = mesh.faces, 0
    while first < table.rows:
        faces = table.read(first, first + BATCH_ROWS + MOST_CORNERS)
        starts = np.flatnonzero(~faces["joined"])
        if first + len(faces) == table.rows:
            starts = np.append(starts, len(faces))
        faces = faces[: starts[-1]]
        chunk = mesh.read_chunk(first, first + len(faces), with_colours=False)
        slots = np.arange(3 * len(faces)).reshape(-1, 3)
        if _clip_folded_fans(chunk.positions, chunk.triangles.ravel(), starts, slots):
            for name in filter(table.has, _CORNER_FIELDS):
                faces[name] = faces[name].reshape(slots.size, -1)[slots].reshape(len(faces), -1)
            with writing(Path(table.path)), Path(table.path).open("r+b") as file:
                file.seek(table.offset + first * faces.itemsize)
                file.write(faces.view(np.uint8).data)
        first += len(faces)


def _in_threes(column: Array) -> Array:
    return column.reshape(-1, 3 * int(np.prod(column.shape[1:])))


@inline
def _slot(first: int, corner: int) -> int:
    """Where a polygon's corner is among those of its fan, which starts at triangle `first`."""
    return 3 * first + (corner if corner < 3 else 3 * corner - 4)


@inline
def _turn(normal: Vector, a: Vector, b: Vector, c: Vector) -> float:
    """Positive if the path a, b, c turns the polygon's way."""
    return dot(normal, triangle_normal(a, b, c))


@inline
def _fan_normal(points: Array) -> tuple[Vector, bool]:
    """The polygon's normal, and whether any triangle of its fan faces away from it."""
    hub, normal, is_folded = row(points, 0), (0.0, 0.0, 0.0), False
    for k in range(2, len(points)):
        normal = add(normal, triangle_normal(hub, row(points, k - 1), row(points, k)))
    for k in range(2, len(points)):
        is_folded |= _turn(normal, hub, row(points, k - 1), row(points, k)) <= 0
    return normal, is_folded


@inline
def _is_ear(points: Array, following: Array, normal: Vector, before: int) -> bool:
    """Whether the corner that follows `before` is convex, with no other corner in its triangle."""
    tip = following[before]
    a, b, c = row(points, before), row(points, tip), row(points, following[tip])
    if not _turn(normal, a, b, c) > 0:
        return False
    other = following[following[tip]]
    while other != before:
        p = row(points, other)
        is_inside = _turn(normal, c, a, p) >= 0 and _turn(normal, a, b, p) >= 0
        if is_inside and _turn(normal, b, c, p) >= 0 and p != a and p != b and p != c:
            return False
        other = following[other]
    return True


@inline
def _clip_ears(points: Array, following: Array, normal: Vector, first: int, slots: Array) -> None:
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
def _clip_folded_fans(positions: Array, corners: Array, starts: Array, slots: Array) -> bool:
    """Where a fan is folded, set `slots` to the places in `corners` of better triangles."""
    room, following = np.empty((MOST_CORNERS, 3)), np.empty(MOST_CORNERS, np.int64)
    changed = False
    for polygon in range(len(starts) - 1):
        first = starts[polygon]
        points = room[: starts[polygon + 1] - first + 2]
        if len(points) > 3:
            for k in range(len(points)):
                for axis in range(3):
                    points[k, axis] = positions[corners[_slot(first, k)], axis]
            normal, is_folded = _fan_normal(points)
            if is_folded:
                _clip_ears(points, following, normal, first, slots)
                changed = True
    return changed
