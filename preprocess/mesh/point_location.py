"""Point location: finding the leaf tetrahedron that contains a point.

Every third level is a regular grid of cubes, each cut into six tetrahedra (its sixths). A lookup
table of those sixths skips the upper levels, so that only the last few need a test against a plane.
"""

import itertools
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import dot, row, subtract

_BLOCK = 64
_MAX_HALVINGS = 5  # The table then has a megabyte, and skips 15 levels.


class Tree(NamedTuple):
    """The bisection hierarchy as a BSP tree. `first_child` and `planes` are as in `Plan`."""

    first_child: Array
    planes: Array
    cube: Array
    """(4,) float64: the root cube's lowest corner and its side."""
    shortcuts: Array
    """(n, n, n, 8) uint32: a node that contains each sixth of each cube, indexed by `_sixth`."""

    def leaves_of(self, points: Array) -> Array:
        """Return the uint32 leaf that contains each of (n, 3) float64 points."""
        return _descend(points, Tree(*map(_read_only, self)))


def make_shortcuts(
    first_child: Array, planes: Array, cube: Array, level_starts: Array, roots: Array
) -> Array:
    """Build `Tree.shortcuts`, doubling its resolution every three levels.

    `roots` has the (6, 3) centroids of the root tetrahedra.
    """
    in_sixths = np.full((8, 3), 0.5)
    for quarters in itertools.permutations((0.25, 0.5, 0.75)):
        in_sixths[_sixth(quarters)] = quarters  # type: ignore[arg-type]
    shortcuts = nearest(cube[:3] + in_sixths * cube[3], roots).reshape(1, 1, 1, 8)
    for halvings in range(1, min((len(level_starts) - 2) // 3, _MAX_HALVINGS) + 1):
        n, end = 2**halvings, level_starts[3 * halvings + 1]
        cells = np.indices((n, n, n)).reshape(3, -1, 1).transpose(1, 2, 0)
        points = cube[:3] + (cells + np.abs(cells % 2 - in_sixths)) * (cube[3] / n)
        is_above = np.arange(end) < level_starts[3 * halvings]
        children = np.where(is_above, first_child[:end], np.arange(end, dtype=np.uint32))
        top = Tree(children, planes[:end] * is_above[:, None], cube, shortcuts)
        shortcuts = top.leaves_of(points.reshape(-1, 3)).reshape(n, n, n, 8)
    return shortcuts


def _read_only(array: Array) -> Array:
    """Return a read-only view, so that one compiled kernel serves mapped and ordinary arrays."""
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


@kernel
def nearest(points: Array, centroids: Array) -> Array:
    """Return the uint32 index of the nearest of (k, 3) `centroids` for each of (n, 3) `points`.

    A diamond's tetrahedra mirror each other in their shared faces, so the nearest of their
    centroids belongs to the tetrahedron that contains the point.
    """
    best, min_distance = np.zeros(len(points), np.uint32), np.empty(_BLOCK)
    axes = np.zeros(3 * _BLOCK)  # A block's x, y and z in separate runs, for SIMD.
    for start in range(0, len(points), _BLOCK):
        block, choices = points[start : start + _BLOCK], best[start : start + _BLOCK]
        for p in range(len(block)):
            axes[p], axes[_BLOCK + p], axes[2 * _BLOCK + p] = row(block, p)
            min_distance[p] = np.inf
        for k in range(len(centroids)):
            centroid = row(centroids, k)
            for p in range(min(len(block), _BLOCK)):
                offset = subtract((axes[p], axes[_BLOCK + p], axes[2 * _BLOCK + p]), centroid)
                distance = dot(offset, offset)
                choices[p] = k if distance < min_distance[p] else choices[p]
                min_distance[p] = min(min_distance[p], distance)
    return best


@inline
def _sixth(in_cube: Vector) -> int:
    """Return which sixth of the unit cube contains a point, as a 3-bit code of its axes' order."""
    x, y, z = in_cube
    return (x > y) + 2 * (y > z) + 4 * (x > z)


@inline
def _cell(along: float, cells: int) -> tuple[np.uint32, float]:
    """Return a cube's index along one axis, and the position within it from 0 to 1.

    The position is reversed in odd cubes, since neighbouring cubes mirror each other.
    """
    cell = int(min(max(along, 0.0), cells - 1.0))
    return np.uint32(cell), abs(along - cell - (cell & 1))


@kernel
def _descend(points: Array, tree: Tree) -> Array:
    """Return each point's uint32 leaf. Points descend in blocks, so that their loads overlap."""
    first_child, planes, cube, shortcuts = tree
    nodes, cells = np.empty(len(points), np.uint32), len(shortcuts)
    corner, per_step = (cube[0], cube[1], cube[2]), cells / cube[3]
    for p in range(len(points)):
        x, y, z = subtract(row(points, p), corner)
        i, u = _cell(x * per_step, cells)
        j, v = _cell(y * per_step, cells)
        k, w = _cell(z * per_step, cells)
        nodes[p] = shortcuts[i, j, k, _sixth((u, v, w))]
    for start in range(0, len(points), _BLOCK):
        block, at = points[start : start + _BLOCK], nodes[start : start + _BLOCK]
        inner = True
        while inner:
            inner = False
            for p in range(len(block)):
                node = at[p]
                side = dot(row(planes, node), row(block, p)) + planes[node, 3] > 0
                node = at[p] = np.uint32(first_child[node] + side)
                inner |= first_child[node] != node
    return nodes
