"""Adaptive tessellation of the triangles that subtend a large angle at some point, the eye.

A direction map bends straight edges, and ambient occlusion needs vertices to be stored in. So long
edges are split at their midpoints, longest first, until all are short enough. Whether an edge is
split depends on its two ends alone. The triangles that share it therefore agree, even across
patches, and no cracks open. Bisection adapts where a GPU's uniform tessellation cannot: a floor of
two triangles gets small pieces under the eye and large ones far away.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numba
import numpy as np

from tetrapuzzles.common.addresses import pointer
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.attributes import pack_colour, pack_normal, unpack_colour, unpack_normal
from tetrapuzzles.geometry.patch import (
    COLOUR,
    NORMAL,
    VERTEX_COLUMNS,
    AddressedPatch,
    DrawablePatch,
    Patch,
    TexturedPatch,
    blank_patch,
)
from tetrapuzzles.geometry.vectors import (
    add,
    dot,
    row,
    scale,
    set_row,
    subtract,
    transform,
    triangle_normal,
)

from .projections import Directions
from .scene import Scene

_MAX_DEPTH = 128  # Of the recursion. The grid's 31 bits end it sooner.
_MIN_EDGE_STEPS = 4
_MAX_SPLITS = 1 << 21  # Per frame. If more are needed, the criterion is relaxed.
_OFFSET, _POSITION, _COLOUR, _NORMAL, _OCCLUSION, _PARTS = range(6)


class SplitCriterion(NamedTuple):
    """An edge is split if it subtends more than `angle` radians at the eye."""

    grid_to_eye: Array
    angle: float
    shortest: float
    """In the units of `grid_to_eye`. A shorter edge is never split, however near it is."""


class _Finer(NamedTuple):
    """The room for a tessellated patch. Each split adds one vertex and one triangle."""

    vertices: Array
    triangles: Array
    split_edges: Array
    """(vertices, 2): for each new vertex, the two between which it lies."""


_COUNT_ONLY = _Finer(*blank_patch(0, 0), np.empty((0, 2), np.int64))


class _Workspace(NamedTuple):
    """The state of the depth-first subdivision of one triangle."""

    corners: Array
    """(n, _PARTS, 3): the triangle's three vertices, then the current midpoint of each depth.

    Each has an offset from the eye, a position, a colour, a normal, and its two sides' occlusion.
    """
    indices: Array
    """(n,): the index of each of `corners` among the patch's vertices."""
    stack: Array
    """(n, 4): the three corners and the depth of each pending triangle."""


def tessellate_patches(
    scene: Scene, directions: Directions, bounds: Array, read: Callable[[int], DrawablePatch]
) -> Iterator[tuple[int, DrawablePatch]]:
    """Yield the index in the scene and a finer copy of each patch that has long triangles.

    `bounds` is (patches, 5), from `patch_bounds`. `read` returns the patch at an index.
    """
    matrix = directions.to_eye @ np.vstack([scene.grid_to_display, [0, 0, 0, 1]])
    stretch, angle = float(np.linalg.norm(matrix[:, :3], 2)), directions.longest_edge
    criterion = SplitCriterion(
        matrix, angle, max(directions.depth[0] * angle, _MIN_EDGE_STEPS * stretch)
    )
    centres, (radii, edges) = bounds[:, :3], bounds[:, 3:].T * stretch
    distances = np.linalg.norm(centres @ matrix[:, :3].T + matrix[:, 3], axis=1) - radii
    candidates = (edges > np.maximum(distances * angle, criterion.shortest)) & (
        not directions.point_size
    )
    patches = {index: read(index) for index in np.flatnonzero(candidates).tolist()}
    while (counts := _count_splits(patches.values(), criterion)) is None:
        criterion = criterion._replace(angle=2 * criterion.angle, shortest=2 * criterion.shortest)
    for (index, patch), splits in zip(patches.items(), counts, strict=True):
        if splits:
            yield index, _tessellated(patch, criterion, splits)


def tessellate_patch(
    patch: DrawablePatch, criterion: SplitCriterion, max_splits: int
) -> DrawablePatch:
    """Return a finer copy of a patch, or the patch itself if it needs no splits or too many."""
    splits = _tessellate(Patch(*patch[:2]), criterion, _COUNT_ONLY, max_splits)
    return _tessellated(patch, criterion, splits) if 0 < splits <= max_splits else patch


def patch_bounds(vertices: Array, triangles: Array) -> tuple[float, float, float, float, float]:
    """Return a patch's bounding sphere (x, y, z, radius) and longest edge, in grid units."""
    x, y, z, radius, edge = bounds_of_patches([AddressedPatch.of(Patch(vertices, triangles))])[0]
    return x, y, z, radius, edge


def bounds_of_patches(patches: Sequence[AddressedPatch]) -> Array:
    """Return the (n, 5) `patch_bounds` of several patches."""
    _find_bounds(AddressedPatch.table(patches), bounds := np.empty((len(patches), 5)))
    return bounds


@kernel
def _find_bounds(addresses: Array, bounds: Array) -> None:
    for k in range(len(addresses)):
        own = addresses[k]
        vertices = numba.carray(pointer(own[0]), (own[2], VERTEX_COLUMNS), np.int32)
        triangles = numba.carray(pointer(own[1]), (own[3], 3), np.uint32)
        centre, radius, longest = (0.0, 0.0, 0.0), 0.0, 0.0
        for v in range(len(vertices)):
            centre = add(centre, row(vertices, v))
        centre = scale(centre, 1 / max(len(vertices), 1))
        for v in range(len(vertices)):
            offset = subtract(row(vertices, v), centre)
            radius = max(radius, dot(offset, offset))
        for t in range(len(triangles)):
            a, b = row(vertices, triangles[t, 0]), row(vertices, triangles[t, 1])
            c = row(vertices, triangles[t, 2])
            ab, bc, ca = subtract(b, a), subtract(c, b), subtract(a, c)
            longest = max(longest, max(dot(ab, ab), dot(bc, bc), dot(ca, ca)))
        set_row(bounds, k, centre)
        bounds[k, 3], bounds[k, 4] = math.sqrt(radius), math.sqrt(longest)


def _count_splits(patches: Iterable[DrawablePatch], criterion: SplitCriterion) -> list[int] | None:
    """Return the number of splits that each patch needs, or None if the total is too large."""
    counts, left = [], _MAX_SPLITS
    for patch in patches:
        counts.append(_tessellate(Patch(*patch[:2]), criterion, _COUNT_ONLY, left))
        if (left := left - counts[-1]) < 0:
            return None
    return counts


def _tessellated(patch: DrawablePatch, criterion: SplitCriterion, splits: int) -> DrawablePatch:
    """Return a copy of a patch that is known to need this many splits, with those made."""
    count, more = len(patch.vertices), ((0, splits), (0, 0))
    triangles = np.empty((len(patch.triangles) + splits, 3), np.uint32)
    finer = _Finer(np.pad(patch.vertices, more), triangles, np.empty((count + splits, 2), np.int64))
    _tessellate(Patch(*patch[:2]), criterion, finer, splits)
    if isinstance(patch, TexturedPatch):
        patch = patch._replace(uvs=np.pad(patch.uvs, more), charts=np.pad(patch.charts, more))
        _interpolate_mapping(finer.split_edges, count, patch.uvs, patch.charts)
    return patch._replace(vertices=finer.vertices, triangles=triangles)


@kernel
def _interpolate_mapping(split_edges: Array, first: int, uvs: Array, charts: Array) -> None:
    """Give the new vertices, from `first` on, their texture coordinates and their charts."""
    for v in range(first, len(uvs)):
        a, b = split_edges[v, 0], split_edges[v, 1]
        uvs[v, 0], uvs[v, 1] = (uvs[a, 0] + uvs[b, 0]) / 2, (uvs[a, 1] + uvs[b, 1]) / 2
        for k in range(4):
            charts[v, k] = charts[a, k]


@kernel
def _tessellate(patch: Patch, criterion: SplitCriterion, finer: _Finer, max_splits: int) -> int:
    """Tessellate `patch` into `finer`, as far as that has room, and return the number of splits.

    It stops early once the number exceeds `max_splits`.
    """
    capacity = _MAX_DEPTH + 3
    work = _Workspace(
        np.empty((capacity, _PARTS, 3)),
        np.empty(capacity, np.int64),
        np.empty((capacity, 4), np.int64),
    )
    splits = 0
    for t in range(len(patch.triangles)):
        for k in range(3):
            work.indices[k] = patch.triangles[t, k]
            _unpack(patch.vertices[work.indices[k]], criterion, work.corners[k])
        _align_normals(work.corners)
        splits += _tessellate_triangle(
            work, criterion, finer, len(patch.vertices) + splits, t + splits
        )
        if splits > max_splits:
            break
    return splits


@inline
def _tessellate_triangle(
    work: _Workspace, criterion: SplitCriterion, finer: _Finer, vertex: int, triangle: int
) -> int:
    """Subdivide the workspace's triangle, and return the number of splits.

    The results are written to `finer`, starting at the indices `vertex` and `triangle`.
    """
    pending, splits = _push(work.stack, 0, 0, 1, 2, 0), 0
    while pending:
        pending -= 1
        piece = work.stack[pending]
        side, depth = _edge_to_split(work.corners, piece, criterion), piece[3]
        if side < 0 or depth == _MAX_DEPTH:
            if triangle < len(finer.triangles):
                for k in range(3):
                    finer.triangles[triangle, k] = work.indices[piece[k]]
            triangle += 1
            continue
        a, b, c, middle = piece[side], piece[(side + 1) % 3], piece[(side + 2) % 3], depth + 3
        _average(work.corners[a], work.corners[b], work.corners[middle])
        work.indices[middle] = vertex + splits
        if vertex + splits < len(finer.vertices):
            _pack(work.corners[middle], finer.vertices[vertex + splits])
            edge = finer.split_edges[vertex + splits]
            edge[0], edge[1] = work.indices[a], work.indices[b]
        splits += 1
        pending = _push(work.stack, pending, a, middle, c, depth + 1)
        pending = _push(work.stack, pending, middle, b, c, depth + 1)
    return splits


@inline
def _align_normals(corners: Array) -> None:
    """Turn a triangle's normals to the side of its first corner's, so that they can be averaged."""
    face = triangle_normal(
        row(corners[0], _POSITION), row(corners[1], _POSITION), row(corners[2], _POSITION)
    )
    for k in range(1, 3):
        normal, (front, back, _) = row(corners[k], _NORMAL), row(corners[k], _OCCLUSION)
        if dot(normal, face) * dot(row(corners[0], _NORMAL), face) < 0:
            set_row(corners[k], _NORMAL, scale(normal, -1.0))
            set_row(corners[k], _OCCLUSION, (back, front, 0.0))


@inline
def _edge_to_split(corners: Array, piece: Array, criterion: SplitCriterion) -> int:
    """Return the first corner (0 to 2) of the longest edge that needs splitting, or -1."""
    chosen, longest = -1, criterion.shortest**2
    for side in range(3):
        a, b = row(corners[piece[side]], _OFFSET), row(corners[piece[(side + 1) % 3]], _OFFSET)
        edge, twice_middle = subtract(a, b), add(a, b)
        if dot(edge, edge) > max(
            longest, (criterion.angle / 2) ** 2 * dot(twice_middle, twice_middle)
        ):
            chosen, longest = side, dot(edge, edge)
    return chosen


@inline
def _push(stack: Array, top: int, a: int, b: int, c: int, depth: int) -> int:
    stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3] = a, b, c, depth
    return top + 1


@inline
def _average(a: Array, b: Array, middle: Array) -> None:
    for part in range(_PARTS):
        for k in range(3):
            middle[part, k] = (a[part, k] + b[part, k]) / 2


@inline
def _unpack(vertex: Array, criterion: SplitCriterion, corner: Array) -> None:
    position = vertex[0] * 1.0, vertex[1] * 1.0, vertex[2] * 1.0
    set_row(corner, _OFFSET, transform(criterion.grid_to_eye, position))
    set_row(corner, _POSITION, position)
    set_row(corner, _COLOUR, unpack_colour(vertex[COLOUR]))
    set_row(corner, _NORMAL, unpack_normal(vertex[NORMAL]))
    set_row(corner, _OCCLUSION, unpack_colour(vertex[NORMAL] >> 16 & 0xFFFF))


@inline
def _pack(corner: Array, vertex: Array) -> None:
    for k in range(3):
        vertex[k] = round(corner[_POSITION, k])
    vertex[COLOUR] = pack_colour(row(corner, _COLOUR))
    vertex[NORMAL] = pack_normal(row(corner, _NORMAL)) | pack_colour(row(corner, _OCCLUSION)) << 16
