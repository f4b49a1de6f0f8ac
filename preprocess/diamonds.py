"""The coarser levels: each diamond merges its children's patches, simplifies, and deals them out.

All diamonds of a level aim at the same edge length, in proportion to their size, so that a cut is
as even as the display needs and no finer.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.kernels import kernel
from tetrapuzzles.patch import VERTEX_COLUMNS, Patch

from .dealing import centroids
from .hashing import first_equal, weld
from .packs import PackWriter, read_groups
from .partition import Plan, nearest
from .seams import add_tokens
from .simplify import simplify

_MOST_TRIANGLES_A_MEMBER = 3000
_SHARE_OF_THE_REST = 4
_MOST_DIAMONDS_A_BATCH = 32


class Batch(NamedTuple):
    """Some diamonds of one level."""

    edge: float
    starts: Array
    """Where each diamond's members start in the arrays below."""
    nodes: Array
    centroids: Array
    children: Array
    """(n, 2) BUILT records."""


def batches_of_level(plan: Plan, level: int, edge: float, built: Array) -> Iterator[Batch]:
    """The level's diamonds, in the order of `plan.members`, once `built` has their children."""
    members = plan.members(level)
    starts = np.flatnonzero(np.diff(plan.diamond[members], prepend=-1, append=-1))
    while len(starts) > 1:  # Batches shrink, so that all workers finish the level together.
        size = min(max(len(starts) // _SHARE_OF_THE_REST, 1), _MOST_DIAMONDS_A_BATCH)
        own, starts = starts[: size + 1], starts[size:]
        nodes = members[own[0] : own[-1]]
        children = built[plan.first_child[nodes, None] + np.arange(2)]
        yield Batch(edge, own - own[0], nodes, plan.centroids[nodes], children)


def simplify_diamonds(scratch: Path, batch: Batch) -> Array:
    """Make the patches of a batch's members, and return their BUILT records."""
    pack, starts = PackWriter(), batch.starts.tolist()
    inherited = np.maximum.reduceat(batch.children["error"].max(axis=1), starts[:-1]).tolist()
    groups = read_groups(scratch, batch.children.ravel(), 2 * batch.starts)
    for (fine, seams), (first, last), least in zip(
        groups, pairwise(starts), inherited, strict=True
    ):
        point_of, tokens = _merge(fine, seams)
        most = _MOST_TRIANGLES_A_MEMBER * (last - first)
        coarse, error = simplify(fine, point_of, tokens, batch.edge, most)
        if (added := len(coarse.vertices) - len(point_of)) > 0:
            point_of = np.append(point_of, len(point_of) + np.arange(added, dtype=np.uint32))
            tokens = np.pad(tokens, (0, added))
        owners = _owners(coarse, batch.centroids[first:last])
        pack.add(coarse, point_of, tokens, batch.nodes[first:last], owners, max(error, least))
    return pack.send(scratch)


@kernel
def _merge(patch: Patch, seams: Array) -> tuple[Array, Array]:
    """Weld the patch, and return each vertex's point and each point's token.

    The seams become the patch's spare vertices, which finds their points, or keeps a place for
    those that have lost all their triangles.
    """
    vertices, count = patch.vertices, len(patch.vertices) - len(seams)
    for i in range(len(seams)):
        for k in range(VERTEX_COLUMNS):
            vertices[count + i, k] = seams[i, k] if k < 3 else 0
    point_of, tokens = first_equal(vertices, np.bool_(False)), np.zeros(len(vertices), np.int64)
    weld(Patch(vertices[:count], patch.triangles), point_of[:count])
    add_tokens(seams, point_of[count:], tokens)
    return point_of, tokens


@kernel
def _owners(patch: Patch, tetrahedra: Array) -> Array:
    return nearest(centroids(patch), tetrahedra)
