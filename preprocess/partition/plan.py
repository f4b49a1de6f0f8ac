"""Planning the hierarchy from a sample of the triangles.

The plan holds every tetrahedron of the conforming subdivision, level by level, the empty ones
too: a triangle that the sample missed may fall anywhere.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from preprocess.mesh.point_location import Tree, make_shortcuts, nearest
from preprocess.runtime.shuffle import starts_of
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry import bisection
from tetrapuzzles.geometry.vectors import dot, row
from tetrapuzzles.storage.format import NONE, ROOTS

BUCKET_TRIANGLES = 200_000
"""Neighbouring leaves are grouped in buckets of about this size, each the work of one task."""

_SMALLEST_CELL = 64  # Grid steps. Triangles that share a cell this small are not parted.

# Flat or symmetric models would lie in the cutting planes of a centred cube, and be shredded.
_CUBE_MARGIN = 1.06
_CUBE_SHIFT = np.array([0.0113, -0.0197, 0.0271])


class Grain(NamedTuple):
    """How large patches are."""

    leaf_triangles: int
    """A tetrahedron that seems to hold more is bisected."""
    edges_along_a_cell: int
    """A level's edge length is its cell size over this."""

    @classmethod
    def for_model(cls, triangles: float) -> "Grain":
        """Large patches cost less each, but a few of them cannot follow the voxel size.

        Larger leaves for their cells mean less to store above them, but a steeper last step: cuts
        near full resolution have up to 3.6 times the ideal triangles with the largest, and 4 is the
        limit.
        """
        if triangles > 2_000_000:
            return cls(6000, 47)
        return cls(4500, 50) if triangles > 300_000 else cls(1600, 34)


class Cube(NamedTuple):
    """The root cube, on the model's grid."""

    corner: Array
    side: float

    @classmethod
    def around(cls, box: Array) -> "Cube":
        side = _CUBE_MARGIN * max(float((box[1] - box[0]).max()), 1)
        return cls(box.mean(axis=0) + side * (_CUBE_SHIFT - 0.5), side)

    def place(self, points: Array) -> Array:
        """From the integer coordinates of `bisection` to the grid."""
        return self.corner + points * (self.side / bisection.SIDE)

    def cell_size(self, level: int) -> float:
        """The side of a cube as large as six tetrahedra of this level."""
        return float(self.side * 2 ** (-level / 3))


class Plan(NamedTuple):
    """Arrays over all tetrahedra, in level order."""

    level_starts: Array
    first_child: Array
    """uint32. The second child follows the first. A leaf is its own first child."""
    planes: Array
    """(n, 4) float64: positive in the second child; zero for a leaf."""
    centroids: Array
    diamond: Array
    """The diamond whose split bisects each one, or NONE. Numbered in level order too."""
    rank: Array
    """uint32: for a leaf, how many leaves come before it depth first."""
    bucket_starts: Array
    """The rank of each bucket's first leaf, and the number of leaves."""
    cube: Array
    shortcuts: Array
    """These two as in `Tree`."""

    def levels(self) -> Iterator[Array]:
        return map(np.arange, self.level_starts[:-1], self.level_starts[1:])

    def members(self, level: int) -> Array:
        """The level's tetrahedra that are bisected, diamond by diamond."""
        nodes = np.arange(self.level_starts[level], self.level_starts[level + 1])
        nodes = nodes[self.diamond[nodes] != NONE]
        return nodes[np.argsort(self.diamond[nodes], kind="stable")]

    def leaves(self) -> Array:
        """The leaves in depth-first order."""
        leaves = np.flatnonzero(self.diamond == NONE)
        return leaves[np.argsort(self.rank[leaves])]

    def locate(self, points: Array) -> Array:
        """The uint32 rank of the leaf that holds each of (n, 3) float64 points."""
        tree = Tree(self.first_child, self.planes, self.cube, self.shortcuts)
        return self.rank.take(tree.leaves_of(points))

    def bucket_of(self, ranks: Array) -> Array:
        return np.searchsorted(self.bucket_starts, ranks, "right") - 1


def make_plan(cube: Cube, samples: Array, triangles: float) -> Plan:
    """Subdivide for so many triangles, of whose centroids `samples` are (n, 3)."""
    samples = samples.copy()  # Writable, like all other points that the kernels get.
    weight = triangles / len(samples)
    splits = _crowded_diamonds(cube, samples, weight, Grain.for_model(triangles).leaf_triangles)
    for level in range(len(splits) - 1, 0, -1):
        parents = bisection.parent_diamonds(splits[level], level)
        splits[level - 1] = _distinct(np.concatenate([splits[level - 1], parents]))
    plan = _subdivide(cube, splits)
    counts = np.bincount(plan.locate(samples), minlength=plan.bucket_starts[-1])
    # An empty leaf costs a little too, and a thin cloud of triangles might fill it.
    buckets = starts_of(np.ceil(counts * weight + 16))[:-1] // BUCKET_TRIANGLES
    firsts = np.flatnonzero(np.diff(buckets, prepend=-1))
    return plan._replace(bucket_starts=np.append(firsts, len(counts)))


def _crowded_diamonds(cube: Cube, samples: Array, weight: float, most: int) -> list[Array]:
    """For each level, the diamonds of the tetrahedra that hold more than `most` triangles."""
    tetrahedra = bisection.roots()
    cells = nearest(samples, cube.place(tetrahedra.mean(axis=1)))
    splits: list[Array] = []
    for level in range(bisection.MOST_LEVELS):
        counts = np.bincount(cells, minlength=len(tetrahedra)) * weight
        crowded = (counts if level else np.full(ROOTS, counts.sum())) > most
        if not crowded.any() or cube.cell_size(level) < _SMALLEST_CELL:
            break
        tetrahedra = tetrahedra[crowded]
        splits.append(_distinct(bisection.midpoints(tetrahedra, level)))
        renumbered = np.where(crowded, np.cumsum(crowded) - 1, NONE)
        samples, cells = _step_down(samples, cells, renumbered, _planes(cube, tetrahedra, level))
        tetrahedra = bisection.bisect(tetrahedra, level)
    return splits


def _subdivide(cube: Cube, splits: list[Array]) -> Plan:
    """The plan, with a single bucket, that makes exactly these splits."""
    tetrahedra, nodes, diamonds = bisection.roots(), 0, 0
    levels = []
    for level, names in enumerate([*splits, np.empty((0, 3), np.int64)]):
        midpoints = _keys(bisection.midpoints(tetrahedra, level))
        split = np.isin(midpoints, _keys(names))
        diamond = np.full(len(tetrahedra), NONE, np.int32)
        diamond[split] = diamonds + _in_order_of_appearance(midpoints[split])
        first_child = nodes + np.arange(len(tetrahedra), dtype=np.uint32)
        nodes, diamonds = nodes + len(tetrahedra), diamonds + len(names)
        first_child[split] = nodes + 2 * np.arange(split.sum())
        planes = np.zeros((len(tetrahedra), 4))
        planes[split] = _planes(cube, tetrahedra[split], level)
        levels.append((first_child, planes, cube.place(tetrahedra.mean(axis=1)), diamond))
        tetrahedra = bisection.bisect(tetrahedra[split], level)
    level_starts = starts_of([len(level[0]) for level in levels])
    first_child, planes, centroids, diamond = map(np.concatenate, zip(*levels, strict=True))
    rank, buckets = np.zeros(nodes, np.uint32), np.array([0, np.count_nonzero(diamond == NONE)])
    frame = np.append(cube.corner, cube.side)
    shortcuts = make_shortcuts(first_child, planes, frame, level_starts, centroids[:ROOTS])
    plan = Plan(
        level_starts, first_child, planes, centroids, diamond, rank, buckets, frame, shortcuts
    )
    _rank_leaves(plan)
    return plan


def _rank_leaves(plan: Plan) -> None:
    inner = [nodes[plan.diamond[nodes] != NONE] for nodes in plan.levels()]
    leaves = np.ones(len(plan.rank), np.uint32)
    for nodes in reversed(inner):
        leaves[nodes] = leaves[plan.first_child[nodes]] + leaves[plan.first_child[nodes] + 1]
    plan.rank[:ROOTS] = starts_of(leaves[:ROOTS])[:-1]
    for nodes in inner:
        first = plan.first_child[nodes]
        plan.rank[first], plan.rank[first + 1] = plan.rank[nodes], plan.rank[nodes] + leaves[first]


def _planes(cube: Cube, tetrahedra: Array, level: int) -> Array:
    normals = bisection.cutting_normals(tetrahedra, level)
    through = cube.place(bisection.midpoints(tetrahedra, level))
    return np.column_stack([normals, -(normals * through).sum(axis=1)])


def _keys(points: Array) -> Array:
    """(n, 3) int64 rows as single values that can be sorted and compared."""
    return np.ascontiguousarray(points).view("S24").ravel()


def _distinct(points: Array) -> Array:
    return points[np.unique(_keys(points), return_index=True)[1]]


def _in_order_of_appearance(keys: Array) -> Array:
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


@kernel
def _step_down(points: Array, cells: Array, split: Array, planes: Array) -> tuple[Array, Array]:
    """The points whose cells have a number in `split`, and the children that hold them."""
    kept, children, count = np.empty_like(points), np.empty_like(cells), 0
    for p in range(len(points)):
        cell, point = split[cells[p]], row(points, p)
        if cell != NONE:
            kept[count, 0], kept[count, 1], kept[count, 2] = point
            children[count] = 2 * cell + (dot(row(planes, cell), point) + planes[cell, 3] > 0)
            count += 1
    return kept[:count], children[:count]
