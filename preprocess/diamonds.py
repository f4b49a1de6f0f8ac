"""The coarser levels: each diamond merges its children's patches, simplifies, and deals them out.

All diamonds of a level aim at the same edge length, in proportion to their size, so that a cut is
as even as the display needs and no finer.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.kernels import kernel
from tetrapuzzles.patch import VERTEX_COLUMNS, Patch

from .dealing import centroids
from .hashing import first_equal, weld
from .locating import nearest
from .packs import PackWriter, read_groups
from .partition import Plan
from .seams import add_tokens
from .simplify import simplify
from .workers import WAIT

_MOST_TRIANGLES_A_MEMBER = 3000
_BATCHES_A_THREAD = 4
_MOST_DIAMONDS_A_BATCH = 32


class Batch(NamedTuple):
    """Some diamonds of one level."""

    edge: float
    starts: Array
    """Where each diamond's members start in `nodes`."""
    nodes: Array


def batches_of_level(plan: Plan, level: int, edge: float, threads: int) -> list[Batch]:
    """The level's diamonds, in the order of `plan.members`."""
    members = plan.members(level)
    starts = np.flatnonzero(np.diff(plan.diamond[members], prepend=-1, append=-1))
    size = min(len(starts) // (_BATCHES_A_THREAD * max(threads, 1)) + 1, _MOST_DIAMONDS_A_BATCH)
    runs = (starts[first : first + size + 1] for first in range(0, len(starts) - 1, size))
    return [Batch(edge, own - own[0], members[own[0] : own[-1]]) for own in runs]


def diamond_tasks(
    scratch: Path, plan: Plan, batches: Iterable[Batch], built: Array
) -> Iterator[partial[Array] | None]:
    """Each batch's task, as soon as the caller has put all its children in `built`."""
    for batch in batches:
        children = plan.first_child[batch.nodes, None] + np.arange(2)
        while (built["receipt"]["receiver"][children] != children).any():
            yield WAIT
        yield partial(
            simplify_diamonds, scratch, batch, plan.centroids[batch.nodes], built[children]
        )


def simplify_diamonds(scratch: Path, batch: Batch, cells: Array, children: Array) -> Array:
    """Make the patches of a batch's members from the (n, 2) BUILT records of their children."""
    pack, starts = PackWriter(), batch.starts.tolist()
    inherited = np.maximum.reduceat(children["error"].max(axis=1), starts[:-1]).tolist()
    groups = read_groups(scratch, children.ravel(), 2 * batch.starts)
    for (fine, seams), (first, last), least in zip(
        groups, pairwise(starts), inherited, strict=True
    ):
        point_of, tokens = _merge(fine, seams)
        most = _MOST_TRIANGLES_A_MEMBER * (last - first)
        coarse, error = simplify(fine, point_of, tokens, batch.edge, most)
        if (added := len(coarse.vertices) - len(point_of)) > 0:
            point_of = np.append(point_of, len(point_of) + np.arange(added, dtype=np.uint32))
            tokens = np.pad(tokens, (0, added))
        owners = _owners(coarse, cells[first:last])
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
