"""Incremental refinement of a cut, with the dual queues of Duchaineau et al. (ROAM, 1997).

`select_cut` answers at once, whatever the patches cost to load and draw. Here the cut is kept from
frame to frame and changed one diamond at a time, within budgets of triangles, bytes and time.

A diamond's priority is the longest edge, in voxels, that its split helps to remove. A parent's
priority is at least its children's. The split queue holds the diamonds whose parents are all split,
highest priority first. The merge queue holds the split diamonds with no split child, lowest
priority first. Each step does the first of these that applies:

1. Merge, if the lowest priority is 0 or the cut is over its budget.
2. Split, if the result fits the budget. A split whose patches are not in memory is skipped.
3. Merge to make room, if the best split has a clearly higher priority than that merge.

Work can stop after any step and leave a crack-free cut, since a diamond splits only after its
parents and merges only after its children. A priority is above 0 only if `select_cut` would split
the diamond, so with a large enough budget the two cuts agree. Every patch above the cut stays in
memory, so a merge never waits.

The caller may say what the last frame found hidden. A hidden patch then costs no triangles, and a
hidden diamond is split only if a visible one depends on it. The visible part of the cut is
therefore still that of `select_cut`.
"""

import heapq
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.storage.format import NONE, ROOTS, Tables
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.verification import check_hierarchy

from .criterion import (
    LodCriterion,
    allowed_edge_on_patch,
    contributes,
    make_criterion,
    may_need_split,
    needs_split,
    node_error,
)
from .cut import Cut
from .resolution import Resolution

UNLIMITED = 2**60

_SPLITS_PER_STEP = 8
_SWAP_HYSTERESIS = 1.1  # A split needs this times the priority of the merge that makes room.
_MIN_PRIORITY = 1e-30


class Load(NamedTuple):
    """What a cut costs, or a budget for that cost."""

    triangles: int
    """The triangles that are drawn."""
    bytes: int
    """The memory taken by the patches in the cut and above it."""


class _NodesByDiamond(NamedTuple):
    """Node numbers grouped by diamond. Diamond d has `nodes[starts[d] : starts[d + 1]]`."""

    starts: Array
    nodes: Array


class _Front(NamedTuple):
    """The hierarchy and the current cut through it, as arrays that kernels can take."""

    nodes: Array
    """The model's NODE records."""
    sizes: Array
    """The bytes that each node's patch takes in memory."""
    members: _NodesByDiamond
    """The nodes that each diamond's split removes from the cut."""
    children: _NodesByDiamond
    """The nodes that each diamond's split adds to the cut."""
    split: Array
    """bool: whether each diamond is split now."""
    priority: Array
    """For each diamond, the longest edge in voxels that needs its split; 0 if none does."""
    is_hidden: Array
    """bool: whether each node's patch is hidden."""


class Refinement:
    """A cut that follows a moving model. `sizes` has the bytes of each node's patch in memory."""

    def __init__(self, model: Model, sizes: Array) -> None:
        check_hierarchy(model)
        nodes, count = model.tables.nodes, len(model.tables.diamonds)
        parent_diamonds = np.where(nodes["parent"] == NONE, NONE, nodes["diamond"][nodes["parent"]])
        groups = (
            _group_by_diamond(nodes["diamond"], count),
            _group_by_diamond(parent_diamonds, count),
        )
        self._model = model
        self._front = _Front(
            nodes,
            sizes,
            *groups,
            np.zeros(count, bool),
            np.zeros(count),
            np.zeros(len(nodes), bool),
        )
        self._hidden_diamonds = np.empty(0, np.int32)
        self.cut = Cut(model, np.empty(0, np.int32))
        self._load = Load(0, 0)
        self.required_nodes = np.arange(ROOTS, dtype=np.int32)
        """The nodes whose patches must stay in memory."""

    def aim(
        self,
        pose: Array,
        resolution: Resolution,
        tolerance: float,
        cull: bool,
        by_appearance: bool = False,
    ) -> None:
        """Set the target to the cut that `select_cut` gives for these arguments."""
        self._criterion = make_criterion(
            self._model, pose, resolution, tolerance, cull, by_appearance
        )
        self._in_voxels = make_criterion(self._model, pose, resolution, 1.0, cull)
        self.cut = replace(self.cut, is_culled=cull, is_approximate=tolerance > 0)
        self.update_priorities()

    def hide(self, nodes: Array, diamonds: Array) -> None:
        """Say which patches and diamonds are hidden, from the next `aim` or `update_priorities`."""
        self._front.is_hidden.fill(False)
        self._front.is_hidden[nodes], self._hidden_diamonds = True, diamonds

    def update_priorities(self) -> None:
        """Work out anew which splits are needed."""
        is_hidden = np.zeros(len(self._front.split), bool)
        is_hidden[self._hidden_diamonds] = True
        _compute_priorities(
            self._model.tables, self._front, self._criterion, self._in_voxels, is_hidden
        )
        self._update_cut()

    def members_in_reach(self) -> Array:
        """Return all the members of the diamonds of the nodes in the cut and above it."""
        diamonds = np.unique(self._front.nodes["diamond"][self.required_nodes])
        starts, nodes = self._front.members
        first, counts = (
            starts[diamonds[diamonds != NONE]],
            np.diff(starts)[diamonds[diamonds != NONE]],
        )
        return nodes[
            np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        ]

    @property
    def visible_triangles(self) -> int:
        """The triangles of those patches of the cut that are not known to be hidden."""
        return self._load.triangles

    def advance(
        self,
        resident: Array,
        budget: Load,
        seconds: float = math.inf,
        prepare: Callable[[Array], None] | None = None,
    ) -> bool:
        """Split and merge towards the target. Return whether the budget allows no more work.

        Args:
            resident: bool for each node: whether its patch is in memory.
            budget: The most triangles and bytes that the cut may take.
            seconds: How long to go on splitting. A cut over the budget always shrinks to fit.
            prepare: Called with the nodes that enter the cut. Its time counts towards `seconds`.
        """
        deadline = time.perf_counter() + seconds
        while True:
            arguments = self._front, self._criterion, resident, self._load, budget
            self._load, added, waiting = _process_queues(*arguments, _SPLITS_PER_STEP)
            if prepare is not None and len(added):
                prepare(added)
            if not len(added) or time.perf_counter() >= deadline:
                self._update_cut()
                return not len(added) and not waiting

    def prefetch_nodes(self, budget: Load) -> Array:
        """Return the nodes that the coming splits within `budget` need, highest priority first."""
        pending = np.flatnonzero((self._front.priority > 0) & ~self._front.split)
        order = pending[np.argsort(-self._front.priority[pending], kind="stable")]
        return _list_prefetch_nodes(self._front, self._criterion, order, self._load, budget)

    @property
    def residual_error(self) -> float:
        """The longest edge, in voxels, that still exceeds the tolerance; 0 if there is none."""
        return float(self._front.priority[~self._front.split].max(initial=0))

    def _update_cut(self) -> None:
        """Recompute the cut, the nodes that must stay in memory and the load from the splits."""
        drawn, self.required_nodes = _list_nodes(self._front, self._criterion)
        self.cut = replace(self.cut, nodes=np.sort(drawn))
        triangles = self._front.nodes["triangles"][drawn[~self._front.is_hidden[drawn]]].sum()
        self._load = Load(int(triangles), int(self._front.sizes[self.required_nodes].sum()))


def _group_by_diamond(diamonds: Array, count: int) -> _NodesByDiamond:
    """Group the node numbers by their entries in `diamonds`, leaving out those with NONE."""
    order = np.argsort(diamonds, kind="stable").astype(np.int32)
    return _NodesByDiamond(np.searchsorted(diamonds[order], np.arange(count + 1)), order)


@kernel
def _compute_priorities(
    tables: Tables,
    front: _Front,
    criterion: LodCriterion,
    in_voxels: LodCriterion,
    is_hidden: Array,
) -> None:
    """Fill `front.priority`. `in_voxels` is the same criterion with a tolerance of 1.

    The first pass goes down as far as anything may need splitting, and marks in `is_hidden` the
    diamonds whose parents are all hidden. The second goes back up, and raises each parent's
    priority to that of its children. A visible diamond that `select_cut` splits only for the sake
    of hidden ones gets the least priority, so that the picture at rest is the same.
    """
    nodes, members, children, priority = front.nodes, front.members, front.children, front.priority
    is_open = np.zeros(len(priority) + 1, np.bool_)  # NONE (-1) indexes the spare entry.
    is_needed = np.zeros(len(priority) + 1, np.bool_)
    for root in range(ROOTS):
        is_open[nodes[root]["diamond"]] = True
    for diamond in range(len(priority)):
        priority[diamond] = 0
        is_open[diamond] = is_open[diamond] and may_need_split(criterion, tables.diamonds, diamond)
        if is_open[diamond]:
            is_hidden[diamond] |= _has_only_hidden_parents(front, diamond, is_hidden)
            for at in range(children.starts[diamond], children.starts[diamond + 1]):
                is_open[nodes[children.nodes[at]]["diamond"]] = True
    for diamond in range(len(priority) - 1, -1, -1):
        if not is_open[diamond]:
            continue
        for at in range(members.starts[diamond], members.starts[diamond + 1]):
            node = nodes[members.nodes[at]]
            if needs_split(criterion, node):
                edge = node_error(criterion, node) / allowed_edge_on_patch(in_voxels, node)
                is_needed[diamond] = True
                priority[diamond] = max(priority[diamond], 0.0 if is_hidden[diamond] else edge)
        if is_needed[diamond] and not is_hidden[diamond]:
            priority[diamond] = max(priority[diamond], _MIN_PRIORITY)
        for at in range(members.starts[diamond], members.starts[diamond + 1]):
            parent = _parent_diamond(nodes, members.nodes[at])
            if parent != NONE:
                priority[parent] = max(priority[parent], priority[diamond])
                is_needed[parent] |= is_needed[diamond]


@inline
def _has_only_hidden_parents(front: _Front, diamond: int, is_hidden: Array) -> bool:
    for at in range(front.members.starts[diamond], front.members.starts[diamond + 1]):
        parent = _parent_diamond(front.nodes, front.members.nodes[at])
        if parent == NONE or not is_hidden[parent]:
            return False
    return True


@inline
def _parent_diamond(nodes: Array, node: int) -> int:
    """Return the diamond whose split brings this node into the cut, or NONE for a root."""
    parent = nodes[node]["parent"]
    return int(np.int64(parent if parent == NONE else nodes[parent]["diamond"]))


@inline
def _is_split(front: _Front, diamond: int) -> bool:
    return diamond != NONE and front.split[diamond]


@inline
def _drawn_triangles(front: _Front, criterion: LodCriterion, node: int | np.int32) -> int:
    is_drawn = not front.is_hidden[node] and contributes(criterion, front.nodes[node])
    return front.nodes[node]["triangles"] * np.int64(is_drawn)


@inline
def _may_split(front: _Front, diamond: int) -> bool:
    """Return whether a diamond belongs in the split queue: needed, and with all parents split."""
    if diamond == NONE or front.split[diamond] or front.priority[diamond] == 0:
        return False
    for at in range(front.members.starts[diamond], front.members.starts[diamond + 1]):
        parent = _parent_diamond(front.nodes, front.members.nodes[at])
        if parent != NONE and not front.split[parent]:
            return False
    return True


@inline
def _may_merge(front: _Front, diamond: int) -> bool:
    """Return whether a diamond belongs in the merge queue: split, and with no child split."""
    if not _is_split(front, diamond):
        return False
    for at in range(front.children.starts[diamond], front.children.starts[diamond + 1]):
        if _is_split(front, front.nodes[front.children.nodes[at]]["diamond"]):
            return False
    return True


@inline
def _load_after(
    load: Load, front: _Front, criterion: LodCriterion, diamond: int, sign: int
) -> Load:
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
def _process_queues(
    front: _Front,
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
                above = _parent_diamond(front.nodes, node)
                if _may_merge(front, above):
                    heapq.heappush(merges, (priority[above], above))
        else:
            break
    return load, np.array(added), waiting


@kernel
def _list_prefetch_nodes(
    front: _Front, criterion: LodCriterion, order: Array, load: Load, budget: Load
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
def _list_nodes(front: _Front, criterion: LodCriterion) -> tuple[Array, Array]:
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
            and not _is_split(front, node["diamond"])
            and contributes(criterion, node)
        ):
            drawn[kept], kept = number, kept + 1
    return drawn[:kept], required[:count].copy()
