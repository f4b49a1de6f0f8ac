"""A cut that follows a moving model: the dual queue of Duchaineau et al. (ROAM, 1997).

`selection` answers at once, whatever the patches cost to load and draw. Here the cut is kept from
frame to frame and changed one diamond at a time. One queue holds the diamonds that may split, the
most urgent first; the other those that may merge, the least urgent first. Work can stop after any
step, since a diamond splits only after its parents and merges only after its children.

A diamond is urgent only if `selection` would split it, so with room enough the two cuts agree.
Every patch above the cut stays in memory, so a merge never waits.
"""

import heapq
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.storage.format import NONE, ROOTS, Tables
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.verification import check_hierarchy

from .criterion import (
    Demand,
    allowed_on_patch,
    contributes,
    make_demand,
    may_need_split,
    needs_split,
)
from .cut import Cut
from .resolution import Resolution

UNLIMITED = 2**60

_SPLITS_AT_A_TIME = 8
_WORTH_A_SWAP = 1.1  # How much more urgent a split must be than the merge that pays for it.
_LEAST_URGENCY = 1e-30


class Load(NamedTuple):
    triangles: int
    """That are drawn."""
    bytes: int
    """Of the patches in the cut and above it."""


class _Groups(NamedTuple):
    """Diamond d has `nodes[starts[d] : starts[d + 1]]`."""

    starts: Array
    nodes: Array


class _Front(NamedTuple):
    nodes: Array
    sizes: Array
    members: _Groups
    children: _Groups
    split: Array
    urgency: Array
    """The longest edge, in voxels, that waits for each diamond; 0 if nothing does."""


class Refinement:
    """One model's moving cut. `sizes` has the bytes that each node's patch takes in memory."""

    def __init__(self, model: Model, sizes: Array) -> None:
        check_hierarchy(model)
        nodes, count = model.tables.nodes, len(model.tables.diamonds)
        makers = np.where(nodes["parent"] == NONE, NONE, nodes["diamond"][nodes["parent"]])
        groups = _group(nodes["diamond"], count), _group(makers, count)
        self._model = model
        self._front = _Front(nodes, sizes, *groups, np.zeros(count, bool), np.zeros(count))
        self.cut = Cut(model, np.empty(0, np.int32))
        self._load = Load(0, 0)
        self.held = np.arange(ROOTS, dtype=np.int32)
        """The nodes whose patches must stay in memory."""

    def aim(self, pose: Array, resolution: Resolution, tolerance: float, cull: bool) -> None:
        """Head for the cut that `select_cut` gives for these arguments."""
        self._demand = make_demand(self._model.grid, pose, resolution, tolerance, cull)
        in_voxels = make_demand(self._model.grid, pose, resolution, 1.0, cull)
        _rank(self._model.tables, self._front, self._demand, in_voxels)
        self._take_stock()

    def advance(
        self,
        resident: Array,
        budget: Load,
        seconds: float = math.inf,
        prepare: Callable[[Array], None] | None = None,
    ) -> bool:
        """Move the cut on, and tell whether it has gone as far as the budget lets it.

        Args:
            resident: bool for each node: whether its patch is in memory.
            seconds: When to stop splitting. A cut over the budget always shrinks to fit.
            prepare: Is given the nodes that enter the cut, and spends the same `seconds`.
        """
        deadline = time.perf_counter() + seconds
        while True:
            arguments = self._front, self._demand, resident, self._load, budget
            self._load, born, waiting = _work(*arguments, _SPLITS_AT_A_TIME)
            if prepare is not None and len(born):
                prepare(born)
            if not len(born) or time.perf_counter() >= deadline:
                self._take_stock()
                return not len(born) and not waiting

    def wishes(self, budget: Load) -> Array:
        """The nodes that the coming splits within the budget need, the most urgent first."""
        unmet = np.flatnonzero((self._front.urgency > 0) & ~self._front.split)
        order = unmet[np.argsort(-self._front.urgency[unmet], kind="stable")]
        return _wishes(self._front, self._demand, order, self._load, budget)

    @property
    def shortfall(self) -> float:
        """The longest edge, in voxels, that is still too long; 0 if there is none."""
        return float(self._front.urgency[~self._front.split].max(initial=0))

    def _take_stock(self) -> None:
        drawn, self.held = _list_nodes(self._front, self._demand)
        self.cut = Cut(self._model, np.sort(drawn))
        self._load = Load(self.cut.triangles, int(self._front.sizes[self.held].sum()))


def _group(diamonds: Array, count: int) -> _Groups:
    order = np.argsort(diamonds, kind="stable").astype(np.int32)
    return _Groups(np.searchsorted(diamonds[order], np.arange(count + 1)), order)


@kernel
def _rank(tables: Tables, front: _Front, demand: Demand, in_voxels: Demand) -> None:
    """Go down as far as anything may need splitting, then hand each need up to the parents."""
    nodes, members, children, urgency = front.nodes, front.members, front.children, front.urgency
    is_open = np.zeros(len(urgency) + 1, np.bool_)  # NONE indexes the spare one.
    for root in range(ROOTS):
        is_open[nodes[root]["diamond"]] = True
    for diamond in range(len(urgency)):
        urgency[diamond] = 0
        is_open[diamond] = is_open[diamond] and may_need_split(demand, tables.diamonds[diamond])
        if is_open[diamond]:
            for at in range(children.starts[diamond], children.starts[diamond + 1]):
                is_open[nodes[children.nodes[at]]["diamond"]] = True
    for diamond in range(len(urgency) - 1, -1, -1):
        if not is_open[diamond]:
            continue
        for at in range(members.starts[diamond], members.starts[diamond + 1]):
            node = nodes[members.nodes[at]]
            if needs_split(demand, node):
                edge = node["error"] / allowed_on_patch(in_voxels, node)
                urgency[diamond] = max(urgency[diamond], edge, _LEAST_URGENCY)
        for at in range(members.starts[diamond], members.starts[diamond + 1]):
            parent = _maker(nodes, members.nodes[at])
            if parent != NONE:
                urgency[parent] = max(urgency[parent], urgency[diamond])


@inline
def _maker(nodes: Array, node: int) -> int:
    """The diamond whose split brings this node into the cut."""
    parent = nodes[node]["parent"]
    return int(np.int64(parent if parent == NONE else nodes[parent]["diamond"]))


@inline
def _is_split(front: _Front, diamond: int) -> bool:
    return diamond != NONE and front.split[diamond]


@inline
def _drawn_triangles(front: _Front, demand: Demand, node: int | np.int32) -> int:
    return front.nodes[node]["triangles"] * np.int64(contributes(demand, front.nodes[node]))


@inline
def _may_split(front: _Front, diamond: int) -> bool:
    if diamond == NONE or front.split[diamond] or front.urgency[diamond] == 0:
        return False
    for at in range(front.members.starts[diamond], front.members.starts[diamond + 1]):
        parent = _maker(front.nodes, front.members.nodes[at])
        if parent != NONE and not front.split[parent]:
            return False
    return True


@inline
def _may_merge(front: _Front, diamond: int) -> bool:
    if not _is_split(front, diamond):
        return False
    for at in range(front.children.starts[diamond], front.children.starts[diamond + 1]):
        if _is_split(front, front.nodes[front.children.nodes[at]]["diamond"]):
            return False
    return True


@inline
def _after(load: Load, front: _Front, demand: Demand, diamond: int, sign: int) -> Load:
    """The load once a diamond has split (`sign` is 1) or merged (-1)."""
    triangles = size = 0
    for at in range(front.children.starts[diamond], front.children.starts[diamond + 1]):
        triangles += _drawn_triangles(front, demand, front.children.nodes[at])
        size += front.sizes[front.children.nodes[at]]
    for at in range(front.members.starts[diamond], front.members.starts[diamond + 1]):
        triangles -= _drawn_triangles(front, demand, front.members.nodes[at])
    return Load(load.triangles + sign * triangles, load.bytes + sign * size)


@inline
def _fits(load: Load, budget: Load) -> bool:
    return load.triangles <= budget.triangles and load.bytes <= budget.bytes


@kernel
def _work(
    front: _Front, demand: Demand, resident: Array, load: Load, budget: Load, most_splits: int
) -> tuple[Load, Array, bool]:
    """The new load, the nodes that splits brought in, and whether any split waits for patches."""
    members, children, urgency = front.members, front.children, front.urgency
    splits = [(-urgency[d], d) for d in range(len(urgency)) if _may_split(front, d)]
    merges = [(urgency[d], d) for d in range(len(urgency)) if _may_merge(front, d)]
    heapq.heapify(splits)
    heapq.heapify(merges)
    born, waiting = [np.int32(node) for node in range(0)], False
    while most_splits:
        while splits and not _may_split(front, splits[0][1]):
            heapq.heappop(splits)
        while merges and not _may_merge(front, merges[0][1]):
            heapq.heappop(merges)
        least = merges[0][0] if merges else math.inf
        must_merge = least == 0 or (least < math.inf and not _fits(load, budget))
        if (
            splits
            and not must_merge
            and _fits(_after(load, front, demand, splits[0][1], 1), budget)
        ):
            diamond = heapq.heappop(splits)[1]
            new = children.nodes[children.starts[diamond] : children.starts[diamond + 1]]
            grown = _after(load, front, demand, diamond, 1)
            if not resident[new].all():  # Keep its room from less urgent ones.
                triangles = budget.triangles - max(grown.triangles - load.triangles, 0)
                budget, waiting = Load(triangles, budget.bytes - grown.bytes + load.bytes), True
                continue
            front.split[diamond], load, most_splits = True, grown, most_splits - 1
            heapq.heappush(merges, (urgency[diamond], diamond))
            for node in new:
                born.append(node)
                below = int(np.int64(front.nodes[node]["diamond"]))
                if _may_split(front, below):
                    heapq.heappush(splits, (-urgency[below], below))
        elif must_merge or (splits and least * _WORTH_A_SWAP < -splits[0][0]):
            diamond = heapq.heappop(merges)[1]
            front.split[diamond], load = False, _after(load, front, demand, diamond, -1)
            heapq.heappush(splits, (-urgency[diamond], diamond))
            for node in members.nodes[members.starts[diamond] : members.starts[diamond + 1]]:
                above = _maker(front.nodes, node)
                if _may_merge(front, above):
                    heapq.heappush(merges, (urgency[above], above))
        else:
            break
    return load, np.array(born), waiting


@kernel
def _wishes(front: _Front, demand: Demand, order: Array, load: Load, budget: Load) -> Array:
    children, wished, count = front.children, np.empty(len(front.nodes), np.int32), 0
    for diamond in order:
        load = _after(load, front, demand, diamond, 1)
        if not _fits(load, budget):
            break
        for at in range(children.starts[diamond], children.starts[diamond + 1]):
            wished[count] = children.nodes[at]
            count += 1
    return wished[:count]


@kernel
def _list_nodes(front: _Front, demand: Demand) -> tuple[Array, Array]:
    """The nodes to draw, and all those that the splits have reached."""
    children, held = front.children, [np.int32(root) for root in range(ROOTS)]
    for diamond in range(len(front.split)):
        if front.split[diamond]:
            for at in range(children.starts[diamond], children.starts[diamond + 1]):
                held.append(children.nodes[at])
    in_cut = [node for node in held if not _is_split(front, front.nodes[node]["diamond"])]
    drawn = [node for node in in_cut if _drawn_triangles(front, demand, node)]
    return np.array(drawn), np.array(held)
