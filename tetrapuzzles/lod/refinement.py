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

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.format import NONE, ROOTS
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.verification import check_hierarchy

from .criterion import make_criterion
from .cut import Cut
from .front import Front, Load, group_by_diamond
from .priorities import compute_priorities
from .queues import list_nodes, list_prefetch_nodes, process_queues
from .resolution import Resolution

UNLIMITED = 2**60

_SPLITS_PER_STEP = 8


class Refinement:
    """A cut that follows a moving model. `sizes` has the bytes of each node's patch in memory."""

    def __init__(self, model: Model, sizes: Array) -> None:
        check_hierarchy(model)
        nodes, count = model.tables.nodes, len(model.tables.diamonds)
        parent_diamonds = np.where(nodes["parent"] == NONE, NONE, nodes["diamond"][nodes["parent"]])
        groups = (
            group_by_diamond(nodes["diamond"], count),
            group_by_diamond(parent_diamonds, count),
        )
        self._model = model
        self._front = Front(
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
        compute_priorities(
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
            self._load, added, waiting = process_queues(*arguments, _SPLITS_PER_STEP)
            if prepare is not None and len(added):
                prepare(added)
            if not len(added) or time.perf_counter() >= deadline:
                self._update_cut()
                return not len(added) and not waiting

    def prefetch_nodes(self, budget: Load) -> Array:
        """Return the nodes that the coming splits within `budget` need, highest priority first."""
        pending = np.flatnonzero((self._front.priority > 0) & ~self._front.split)
        order = pending[np.argsort(-self._front.priority[pending], kind="stable")]
        return list_prefetch_nodes(self._front, self._criterion, order, self._load, budget)

    @property
    def residual_error(self) -> float:
        """The longest edge, in voxels, that still exceeds the tolerance; 0 if there is none."""
        return float(self._front.priority[~self._front.split].max(initial=0))

    def _update_cut(self) -> None:
        """Recompute the cut, the nodes that must stay in memory and the load from the splits."""
        drawn, self.required_nodes = list_nodes(self._front, self._criterion)
        self.cut = replace(self.cut, nodes=np.sort(drawn))
        triangles = self._front.nodes["triangles"][drawn[~self._front.is_hidden[drawn]]].sum()
        self._load = Load(int(triangles), int(self._front.sizes[self.required_nodes].sum()))
