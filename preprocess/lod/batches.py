"""Grouping a level's diamonds into tasks, each of which waits only for its own children."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from preprocess.partition.plan import Plan
from preprocess.runtime.executors import WAIT
from tetrapuzzles.common.arrays import Array

from .diamonds import Batch, simplify_diamonds

_BATCHES_PER_THREAD = 4
_MAX_DIAMONDS_PER_BATCH = 64


def batches_of_level(plan: Plan, level: int, edge: float, threads: int) -> list[Batch]:
    """Divide a level's diamonds into batches, in the order of `plan.members`."""
    members = plan.members(level)
    starts = np.flatnonzero(np.diff(plan.diamond[members], prepend=-1, append=-1))
    size = min(len(starts) // (_BATCHES_PER_THREAD * max(threads, 1)) + 1, _MAX_DIAMONDS_PER_BATCH)
    runs = (starts[first : first + size + 1] for first in range(0, len(starts) - 1, size))
    return [Batch(edge, own - own[0], members[own[0] : own[-1]]) for own in runs]


def diamond_tasks(
    scratch: Path, plan: Plan, batches: Iterable[Batch], built: Array
) -> Iterator[partial[Array] | None]:
    """Yield each batch's task, after yielding WAIT until all its children are in `built`."""
    for batch in batches:
        children = plan.first_child[batch.nodes, None] + np.arange(2)
        while (built["block"]["receiver"][children] != children).any():
            yield WAIT
        cells = plan.centroids[batch.nodes]
        yield partial(simplify_diamonds, scratch, batch, cells, built.take(children))
