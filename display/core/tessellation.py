"""Dividing the triangles that look long from an eye, as a change to the patch, for one frame.

Whether an edge is halved depends on its two ends alone, so its neighbours agree, in other patches
too, and no cracks open. Halving adapts where a GPU's even tessellation cannot: a floor of two
triangles gets small pieces under the eye and large ones far away.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.attributes import pack_colour, pack_normal, unpack_colour, unpack_normal
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, VERTEX_COLUMNS, Patch, blank_patch
from tetrapuzzles.geometry.vectors import add, dot, length, row, set_row, subtract, transform

from .projections import Directions
from .scene import Scene

_DEEPEST = 128  # Halvings. The grid's 31 bits end them sooner.
_SHORTEST_STEPS = 4
_MOST_HALVINGS = 1 << 21  # For a frame. Beyond that, longer edges are let through.
_NO_ROOM = blank_patch(0, 0)
_OFFSET, _POSITION, _COLOUR, _NORMAL = range(4)


class _Rule(NamedTuple):
    grid_to_eye: Array
    angle: float
    shortest: float
    """In millimetres. No edge shorter than this is divided, however near."""


class _Halving(NamedTuple):
    corners: Array
    """(n, 4, 3): a triangle's vertices, then the one midpoint that each depth has at a time."""
    numbers: Array
    """Those of `corners` among the patch's vertices."""
    stack: Array
    """(n, 4): the three corners and the depth of each piece that waits."""


def divided(
    scene: Scene, directions: Directions, bounds: Array, read: Callable[[int], Patch]
) -> Iterator[tuple[int, Patch]]:
    """The place in the scene, and the replacement, of each patch that has long triangles.

    `bounds` is (n, 5), from `measure`. `read` gives the patch at a place.
    """
    matrix = directions.to_eye @ np.vstack([scene.grid_to_display, [0, 0, 0, 1]])
    stretch, angle = float(np.linalg.norm(matrix[:, :3], 2)), directions.longest_edge
    rule = _Rule(matrix, angle, max(directions.depth[0] * angle, _SHORTEST_STEPS * stretch))
    centres, (radii, edges) = bounds[:, :3], bounds[:, 3:].T * stretch
    distances = np.linalg.norm(centres @ matrix[:, :3].T + matrix[:, 3], axis=1) - radii
    suspect = (edges > np.maximum(distances * angle, rule.shortest)) & (not directions.point_size)
    patches = {place: read(place) for place in np.flatnonzero(suspect).tolist()}
    while (counts := _count_halvings(patches.values(), rule)) is None:
        rule = rule._replace(angle=2 * rule.angle, shortest=2 * rule.shortest)
    for (place, patch), halvings in zip(patches.items(), counts, strict=True):
        if halvings:
            finer = _with_room(patch, halvings)
            _divide(patch, rule, finer, halvings)
            yield place, finer


@kernel
def measure(vertices: Array, triangles: Array) -> tuple[float, float, float, float, float]:
    """A patch's centre, its radius and its longest edge, on the grid."""
    x = y = z = radius = longest = 0.0
    for v in range(len(vertices)):
        x, y, z = x + vertices[v, 0], y + vertices[v, 1], z + vertices[v, 2]
    x, y, z = x / len(vertices), y / len(vertices), z / len(vertices)
    for t in range(len(triangles)):
        for k in range(3):
            corner = row(vertices, triangles[t, k])
            radius = max(radius, length(subtract(corner, (x, y, z))))
            longest = max(longest, length(subtract(corner, row(vertices, triangles[t, k - 1]))))
    return x, y, z, radius, longest


def _count_halvings(patches: Iterable[Patch], rule: _Rule) -> list[int] | None:
    """For each patch; or None, if they come to too many."""
    counts, left = [], _MOST_HALVINGS
    for patch in patches:
        counts.append(_divide(patch, rule, _NO_ROOM, left))
        if (left := left - counts[-1]) < 0:
            return None
    return counts


def _with_room(patch: Patch, halvings: int) -> Patch:
    """Each halving adds one vertex and one triangle."""
    vertices = np.concatenate([patch.vertices, np.empty((halvings, VERTEX_COLUMNS), np.int32)])
    return Patch(vertices, np.empty((len(patch.triangles) + halvings, 3), np.uint32))


@kernel
def _divide(patch: Patch, rule: _Rule, finer: Patch, most: int) -> int:
    """Count the halvings, or stop past `most`. Write as much as `finer` has room for."""
    room = _DEEPEST + 3
    work = _Halving(np.empty((room, 4, 3)), np.empty(room, np.int64), np.empty((room, 4), np.int64))
    halvings = 0
    for t in range(len(patch.triangles)):
        for k in range(3):
            work.numbers[k] = patch.triangles[t, k]
            _unpack(patch.vertices[work.numbers[k]], rule, work.corners[k])
        halvings += _halve(work, rule, finer, len(patch.vertices) + halvings, t + halvings)
        if halvings > most:
            break
    return halvings


@inline
def _halve(work: _Halving, rule: _Rule, finer: Patch, vertex: int, triangle: int) -> int:
    """Divide the first three corners' triangle into `finer`, from this vertex and triangle on."""
    waiting, halvings = _push(work.stack, 0, 0, 1, 2, 0), 0
    while waiting:
        waiting -= 1
        piece = work.stack[waiting]
        side, depth = _side_to_halve(work.corners, piece, rule), piece[3]
        if side < 0 or depth == _DEEPEST:
            if triangle < len(finer.triangles):
                for k in range(3):
                    finer.triangles[triangle, k] = work.numbers[piece[k]]
            triangle += 1
            continue
        a, b, c, middle = piece[side], piece[(side + 1) % 3], piece[(side + 2) % 3], depth + 3
        _average(work.corners[a], work.corners[b], work.corners[middle])
        work.numbers[middle] = vertex + halvings
        if vertex + halvings < len(finer.vertices):
            _pack(work.corners[middle], finer.vertices[vertex + halvings])
        halvings += 1
        waiting = _push(work.stack, waiting, a, middle, c, depth + 1)
        waiting = _push(work.stack, waiting, middle, b, c, depth + 1)
    return halvings


@inline
def _side_to_halve(corners: Array, piece: Array, rule: _Rule) -> int:
    """The longest of those that are too long, each named by its first corner; or -1."""
    chosen, longest = -1, rule.shortest**2
    for side in range(3):
        a, b = row(corners[piece[side]], _OFFSET), row(corners[piece[(side + 1) % 3]], _OFFSET)
        edge, twice_middle = subtract(a, b), add(a, b)
        if dot(edge, edge) > max(longest, (rule.angle / 2) ** 2 * dot(twice_middle, twice_middle)):
            chosen, longest = side, dot(edge, edge)
    return chosen


@inline
def _push(stack: Array, top: int, a: int, b: int, c: int, depth: int) -> int:
    stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3] = a, b, c, depth
    return top + 1


@inline
def _average(a: Array, b: Array, middle: Array) -> None:
    for part in range(4):
        for k in range(3):
            middle[part, k] = (a[part, k] + b[part, k]) / 2


@inline
def _unpack(vertex: Array, rule: _Rule, corner: Array) -> None:
    position = vertex[0] * 1.0, vertex[1] * 1.0, vertex[2] * 1.0
    set_row(corner, _OFFSET, transform(rule.grid_to_eye, position))
    set_row(corner, _POSITION, position)
    set_row(corner, _COLOUR, unpack_colour(vertex[COLOUR]))
    set_row(corner, _NORMAL, unpack_normal(vertex[NORMAL]))


@inline
def _pack(corner: Array, vertex: Array) -> None:
    for k in range(3):
        vertex[k] = round(corner[_POSITION, k])
    vertex[COLOUR] = pack_colour(row(corner, _COLOUR))
    vertex[NORMAL] = pack_normal(row(corner, _NORMAL))
