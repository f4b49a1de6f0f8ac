"""The coarser levels: each diamond merges its children's patches, simplifies, and deals them out.

All diamonds of a level aim at the same edge length, in proportion to their size, so that a cut is
as even as the display needs and no finer.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.patch import Patch

from .dealing import centroids
from .hashing import first_equal, weld
from .packs import PackWriter, read_groups
from .partition import Cube, Plan, nearest
from .seams import sum_tokens
from .simplify import simplify

EDGES_ALONG_A_CELL = 50
"""A level's edge length is its cell size over this."""

_MOST_TRIANGLES_A_MEMBER = 3000
_FEWEST_BATCHES = 16
_MOST_DIAMONDS_A_BATCH = 24


class Batch(NamedTuple):
    """Some diamonds of one level."""

    edge: float
    starts: Array
    """Where each diamond's members start in the arrays below."""
    nodes: Array
    centroids: Array
    children: Array
    """(n, 2) BUILT records."""


def batches_of_level(plan: Plan, cube: Cube, level: int, built: Array) -> Iterator[Batch]:
    """The level's diamonds, in the order of `plan.members`, once `built` has their children."""
    members = plan.members(level)
    starts = np.flatnonzero(np.diff(plan.diamond[members], prepend=-1, append=-1))
    size = min(max(len(starts) // _FEWEST_BATCHES, 1), _MOST_DIAMONDS_A_BATCH)
    edge = cube.cell_size(level) / EDGES_ALONG_A_CELL
    for first in range(0, len(starts) - 1, size):
        own = starts[first : first + size + 1]
        nodes = members[own[0] : own[-1]]
        children = built[plan.first_child[nodes, None] + np.arange(2)]
        yield Batch(edge, own - own[0], nodes, plan.centroids[nodes], children)


def simplify_diamonds(scratch: Path, batch: Batch) -> Array:
    """Make the patches of a batch's members, and return their BUILT records."""
    pack, errors = (
        PackWriter(),
        np.maximum.reduceat(batch.children["error"].max(axis=1), batch.starts[:-1]),
    )
    groups = read_groups(scratch, batch.children.ravel(), 2 * batch.starts)
    for number, (patch, seams) in enumerate(groups):
        members = slice(*batch.starts[number : number + 2])
        fine, point_of, tokens = _merge(patch, seams)
        most = _MOST_TRIANGLES_A_MEMBER * (members.stop - members.start)
        coarse, error = simplify(fine, point_of, tokens != 0, batch.edge, most)
        if (added := len(coarse.vertices) - len(point_of)) > 0:
            point_of = np.append(point_of, len(point_of) + np.arange(added, dtype=np.uint32))
            tokens = np.pad(tokens, (0, added))
        owners = nearest(centroids(coarse), batch.centroids[members])
        pack.add(coarse, point_of, tokens, batch.nodes[members], owners, max(error, errors[number]))
    return pack.send(scratch)


def _merge(patch: Patch, seams: Array) -> tuple[Patch, Array, Array]:
    """The welded patch, each vertex's point, and each point's token.

    The seams become the patch's spare vertices, which finds their points, or keeps a place for
    those that have lost all their triangles.
    """
    count = len(patch.vertices) - len(seams)
    patch.vertices[count:, :3], patch.vertices[count:, 3:] = seams[:, :3], 0
    point_of = first_equal(patch.vertices, False)
    weld(Patch(patch.vertices[:count], patch.triangles), point_of[:count])
    return patch, point_of, sum_tokens(seams, point_of)
