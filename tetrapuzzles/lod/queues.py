"""The split and merge queues of `refinement`, and the lists of nodes that follow from them."""

import heapq
import math

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.storage.format import NONE, ROOTS

from .criterion import (
    LodCriterion,
    contributes,
)
from .front import Front, Load, is_split, parent_diamond

_SWAP_HYSTERESIS = 1.1  # A split needs this times the priority of the merge that makes room.


@inline
def _drawn_triangles(front: Front, criterion: LodCriterion, node: int | np.int32) -> int:
    is_drawn = not front.is_hidden[node] and contributes(criterion, front.nodes[node])
    return front.nodes[node]["triangles"] * np.int64(is_drawn)


@inline
def _may_split(front: Front, diamond: int) -> bool:
    """Return whether a diamond belongs in the split queue: needed, and with all parents split."""
    if diamond == NONE or front.split[diamond] or front.priority[diamond] == 0:
        return False
    for at in range(front.members.starts[diamond], front.members.starts[diamond + 1]):
        parent = parent_diamond(front.nodes, front.members.nodes[at])
        if parent != NONE and not front.split[parent]:
            return False
    return True


@inline
def _may_merge(front: Front, diamond: int) -> bool:
    """Return whether a diamond belongs in the merge queue: split, and with no child split."""
    if not is_split(front, diamond):
        return False
    for at in range(front.children.starts[diamond], front.children.starts[diamond + 1]):
        if is_split(front, front.nodes[front.children.nodes[at]]["diamond"]):
            return False
    return True


@inline
def _load_after(load: Load, front: Front, criterion: LodCriterion, diamond: int, sign: int) -> Load:
    """Return the load after a diamond splits (`sign` is 1) or merges (`sign` is -1)."""
    triangles = size = 0
    for at in range(front.children.starts[diamond], front.children.starts[diamond + 1]):
        triangles += _drawn_triangles(front, criterion, front.children.nodes[at])
        size += front.sizes[front.children.nodes[at]]
    for at in range(front.members.starts[diamond], front.members.starts[diamond + 1]):
        triangles -= _drawn_triangles(front, criterion, front.members.nodes[at])
    return Load(load.triangles + sign * triangles, load.bytes + sign * size)


@inline
def _fits(load: Load, budget: Load) -> bool:
    return load.triangles <= budget.triangles and load.bytes <= budget.bytes


@kernel
def process_queues(
    front: Front,
    criterion: LodCriterion,
    resident: Array,
    load: Load,
    budget: Load,
    max_splits: int,
) -> tuple[Load, Array, bool]:
    """Make up to `max_splits` splits, and the merges that are due.

    Returns the new load, the int32 nodes that the splits added, and whether a split is waiting for
    its patches. Queue entries that have become invalid are dropped when they reach the top.
    """
    members, children, priority = front.members, front.children, front.priority
    splits = [(-priority[d], d) for d in range(len(priority)) if _may_split(front, d)]
    merges = [(priority[d], d) for d in range(len(priority)) if _may_merge(front, d)]
    heapq.heapify(splits)
    heapq.heapify(merges)
    added, waiting = [np.int32(node) for node in range(0)], False
    while max_splits:
        while splits and not _may_split(front, splits[0][1]):
            heapq.heappop(splits)
        while merges and not _may_merge(front, merges[0][1]):
            heapq.heappop(merges)
        lowest = merges[0][0] if merges else math.inf
        must_merge = lowest == 0 or (lowest < math.inf and not _fits(load, budget))
        if (
            splits
            and not must_merge
            and _fits(_load_after(load, front, criterion, splits[0][1], 1), budget)
        ):
            diamond = heapq.heappop(splits)[1]
            new = children.nodes[children.starts[diamond] : children.starts[diamond + 1]]
            grown = _load_after(load, front, criterion, diamond, 1)
            if not resident[new].all():  # Reserve its part of the budget while it loads.
                triangles = budget.triangles - max(grown.triangles - load.triangles, 0)
                budget, waiting = Load(triangles, budget.bytes - grown.bytes + load.bytes), True
                continue
            front.split[diamond], load, max_splits = True, grown, max_splits - 1
            heapq.heappush(merges, (priority[diamond], diamond))
            for node in new:
                added.append(node)
                below = int(np.int64(front.nodes[node]["diamond"]))
                if _may_split(front, below):
                    heapq.heappush(splits, (-priority[below], below))
        elif must_merge or (splits and lowest * _SWAP_HYSTERESIS < -splits[0][0]):
            diamond = heapq.heappop(merges)[1]
            front.split[diamond], load = False, _load_after(load, front, criterion, diamond, -1)
            heapq.heappush(splits, (-priority[diamond], diamond))
            for node in members.nodes[members.starts[diamond] : members.starts[diamond + 1]]:
                above = parent_diamond(front.nodes, node)
                if _may_merge(front, above):
                    heapq.heappush(merges, (priority[above], above))
        else:
            break
    return load, np.array(added), waiting


@kernel
def list_prefetch_nodes(
    front: Front, criterion: LodCriterion, order: Array, load: Load, budget: Load
) -> Array:
    """Return the int32 children of the diamonds in `order`, as far as the budget allows."""
    children, needed, count = front.children, np.empty(len(front.nodes), np.int32), 0
    for diamond in order:
        load = _load_after(load, front, criterion, diamond, 1)
        if not _fits(load, budget):
            break
        for at in range(children.starts[diamond], children.starts[diamond + 1]):
            needed[count] = children.nodes[at]
            count += 1
    return needed[:count]


@kernel
def list_nodes(front: Front, criterion: LodCriterion) -> tuple[Array, Array]:
    """Return the int32 nodes to draw, and all the nodes in the cut or above it."""
    children, nodes = front.children, front.nodes
    required, count = np.empty(len(nodes), np.int32), ROOTS
    for root in range(ROOTS):
        required[root] = root
    for diamond in range(len(front.split)):
        if front.split[diamond]:
            for at in range(children.starts[diamond], children.starts[diamond + 1]):
                required[count], count = children.nodes[at], count + 1
    drawn, kept = np.empty(count, np.int32), 0
    for number in required[:count]:
        node = nodes[number]
        if (
            node["triangles"]
            and not is_split(front, node["diamond"])
            and contributes(criterion, node)
        ):
            drawn[kept], kept = number, kept + 1
    return drawn[:kept], required[:count].copy()
