"""Planning the tetrahedral hierarchy from a sample of the triangles.

Going down, a tetrahedron is bisected if the sample suggests that it holds too many triangles. Going
back up, the parents of every split diamond are split too, which makes the subdivision conforming.
The plan holds every tetrahedron of the result, even the empty ones, since a triangle that the
sample missed may fall anywhere.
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

LEAF_TEXELS = 1 << 20
"""A tetrahedron whose triangles seem to cover more texels than this is bisected."""

_MAX_TRIANGLE_WEIGHT = 64
# What textures cost a bucket, in untextured triangles.
_TEXTURED_TRIANGLE_COST, _TEXELS_PER_TRIANGLE_COST = 4, 64
_MIN_CELL_SIZE = 64  # In grid steps. Smaller cells are not bisected, however full.

# Flat or symmetric models would lie in the cutting planes of a centred cube, and be shredded.
_CUBE_MARGIN = 1.06
_CUBE_SHIFT = np.array([0.0113, -0.0197, 0.0271])


class PatchSize(NamedTuple):
    """The target sizes of leaf patches and of simplified patches."""

    leaf_triangles: int
    """A tetrahedron that is estimated to hold more triangles than this is bisected."""
    edges_per_cell: int
    """A level's target edge length is its `Cube.cell_size` divided by this."""

    @classmethod
    def for_model(cls, triangles: float) -> "PatchSize":
        """Choose the sizes for a model with this many triangles.

        Large patches have less overhead, but a small model needs enough patches to follow the voxel
        size. Leaves that are large for their cells leave less to store above them, but make the
        last step in detail steeper. With the largest, cuts near full resolution have up to 3.6
        times the ideal number of triangles, and 4 is the limit.
        """
        if triangles > 2_000_000:
            return cls(6000, 47)
        return cls(4500, 50) if triangles > 300_000 else cls(1600, 34)


class Cube(NamedTuple):
    """The root cube of the hierarchy: its lowest corner and its side, in grid steps."""

    corner: Array
    side: float

    @classmethod
    def around(cls, box: Array) -> "Cube":
        """Return a slightly larger, off-centre cube that contains a (2, 3) box."""
        side = _CUBE_MARGIN * max(float((box[1] - box[0]).max()), 1)
        return cls(box.mean(axis=0) + side * (_CUBE_SHIFT - 0.5), side)

    def place(self, points: Array) -> Array:
        """Convert points from the integer coordinates of `bisection` to grid steps."""
        return self.corner + points * (self.side / bisection.SIDE)

    def cell_size(self, level: int) -> float:
        """Return the side of a cube with the volume of six tetrahedra of this level."""
        return float(self.side * 2 ** (-level / 3))


class Plan(NamedTuple):
    """The planned hierarchy, mostly as arrays over all n tetrahedra (nodes) in level order."""

    level_starts: Array
    """The number of each level's first node, and then n."""
    first_child: Array
    """uint32. The second child follows the first. A leaf is its own first child."""
    planes: Array
    """(n, 4) float64: the bisecting plane, positive in the second child; zero for a leaf."""
    centroids: Array
    """(n, 3) float64, in grid steps."""
    diamond: Array
    """The diamond whose split bisects each node, or NONE. Diamonds are in level order too."""
    rank: Array
    """uint32: for a leaf, its position among the leaves in depth-first order."""
    bucket_starts: Array
    """The rank of each bucket's first leaf, and then the number of leaves."""
    cube: Array
    """(4,) float64: the root cube's lowest corner and its side."""
    shortcuts: Array
    """The point-location table, as in `Tree`."""

    def levels(self) -> Iterator[Array]:
        """Yield the node numbers of each level, from the roots down."""
        return map(np.arange, self.level_starts[:-1], self.level_starts[1:])

    def members(self, level: int) -> Array:
        """Return the nodes of a level that are bisected, sorted by diamond."""
        nodes = np.arange(self.level_starts[level], self.level_starts[level + 1])
        nodes = nodes[self.diamond[nodes] != NONE]
        return nodes[np.argsort(self.diamond[nodes], kind="stable")]

    def leaves(self) -> Array:
        """Return the leaves' node numbers in depth-first order."""
        leaves = np.flatnonzero(self.diamond == NONE)
        return leaves[np.argsort(self.rank[leaves])]

    def locate(self, points: Array) -> Array:
        """Return the uint32 rank of the leaf that contains each of (n, 3) float64 points."""
        tree = Tree(self.first_child, self.planes, self.cube, self.shortcuts)
        return self.rank.take(tree.leaves_of(points))

    def bucket_of(self, ranks: Array) -> Array:
        """Return the bucket of each leaf with these ranks."""
        return np.searchsorted(self.bucket_starts, ranks, "right") - 1


def make_plan(cube: Cube, samples: Array, triangles: float, texels: Array | None = None) -> Plan:
    """Plan the hierarchy for this many triangles, given (k, 3) `samples` of their centroids.

    `texels` has the number that each sampled triangle covers, which limits leaves and buckets too.
    """
    samples = samples.copy()  # Writable, like all other points that the kernels get.
    weight, leaf_triangles = triangles / len(samples), PatchSize.for_model(triangles).leaf_triangles
    weighted, costs = samples, None
    if texels is not None and texels.any():
        # A triangle with more than its part of a leaf's texels is repeated to count as several.
        parts = np.clip(texels * (leaf_triangles / LEAF_TEXELS), 1, _MAX_TRIANGLE_WEIGHT)
        weighted = samples.repeat(np.diff(parts.cumsum(dtype=float).astype(int), prepend=0), axis=0)
        costs = _TEXTURED_TRIANGLE_COST + texels / _TEXELS_PER_TRIANGLE_COST
    splits = _overfull_diamonds(cube, weighted, weight, leaf_triangles)
    for level in range(len(splits) - 1, 0, -1):
        parents = bisection.parent_diamonds(splits[level], level)
        splits[level - 1] = _distinct(np.concatenate([splits[level - 1], parents]))
    plan = _subdivide(cube, splits)
    counts = np.bincount(plan.locate(samples), costs, minlength=plan.bucket_starts[-1])
    # An empty leaf costs a little too, and may hold triangles that the sample missed.
    buckets = starts_of(np.ceil(counts * weight + 16))[:-1] // BUCKET_TRIANGLES
    firsts = np.flatnonzero(np.diff(buckets, prepend=-1))
    return plan._replace(bucket_starts=np.append(firsts, len(counts)))


def _overfull_diamonds(
    cube: Cube, samples: Array, weight: float, max_triangles: int
) -> list[Array]:
    """Return each level's (k, 3) diamonds that have a member with over `max_triangles`.

    Each sample stands for `weight` triangles.
    """
    tetrahedra = bisection.roots()
    cells = nearest(samples, cube.place(tetrahedra.mean(axis=1)))
    splits: list[Array] = []
    for level in range(bisection.MAX_LEVELS):
        counts = np.bincount(cells, minlength=len(tetrahedra)) * weight
        overfull = (counts if level else np.full(ROOTS, counts.sum())) > max_triangles
        if not overfull.any() or cube.cell_size(level) < _MIN_CELL_SIZE:
            break
        tetrahedra = tetrahedra[overfull]
        splits.append(_distinct(bisection.midpoints(tetrahedra, level)))
        renumbered = np.where(overfull, np.cumsum(overfull) - 1, NONE)
        samples, cells = _step_down(samples, cells, renumbered, _planes(cube, tetrahedra, level))
        tetrahedra = bisection.bisect(tetrahedra, level)
    return splits


def _subdivide(cube: Cube, splits: list[Array]) -> Plan:
    """Return the plan that splits exactly these diamonds, with all leaves in a single bucket."""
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
    """Fill `plan.rank`, by counting each branch's leaves upwards and numbering them downwards."""
    inner = [nodes[plan.diamond[nodes] != NONE] for nodes in plan.levels()]
    leaves = np.ones(len(plan.rank), np.uint32)
    for nodes in reversed(inner):
        leaves[nodes] = leaves[plan.first_child[nodes]] + leaves[plan.first_child[nodes] + 1]
    plan.rank[:ROOTS] = starts_of(leaves[:ROOTS])[:-1]
    for nodes in inner:
        first = plan.first_child[nodes]
        plan.rank[first], plan.rank[first + 1] = plan.rank[nodes], plan.rank[nodes] + leaves[first]


def _planes(cube: Cube, tetrahedra: Array, level: int) -> Array:
    """Return the (n, 4) planes, in grid steps, that bisect these tetrahedra."""
    normals = bisection.cutting_normals(tetrahedra, level)
    through = cube.place(bisection.midpoints(tetrahedra, level))
    return np.column_stack([normals, -(normals * through).sum(axis=1)])


def _keys(points: Array) -> Array:
    """View (n, 3) int64 rows as single values that can be sorted and compared."""
    return np.ascontiguousarray(points).view("S24").ravel()


def _distinct(points: Array) -> Array:
    return points[np.unique(_keys(points), return_index=True)[1]]


def _in_order_of_appearance(keys: Array) -> Array:
    """Number the distinct keys in order of first appearance, and return each key's number."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


@kernel
def _step_down(points: Array, cells: Array, split: Array, planes: Array) -> tuple[Array, Array]:
    """Move points down one level. Return those in bisected cells, and the child that has each.

    `split` has each cell's number among the bisected ones, or NONE.
    """
    kept, children, count = np.empty_like(points), np.empty_like(cells), 0
    for p in range(len(points)):
        cell, point = split[cells[p]], row(points, p)
        if cell != NONE:
            kept[count, 0], kept[count, 1], kept[count, 2] = point
            children[count] = 2 * cell + (dot(row(planes, cell), point) + planes[cell, 3] > 0)
            count += 1
    return kept[:count], children[:count]
