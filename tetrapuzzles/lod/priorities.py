"""The priorities by which `refinement` orders its splits and merges."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.storage.format import NONE, ROOTS, Tables

from .criterion import (
    LodCriterion,
    allowed_edge_on_patch,
    may_need_split,
    needs_split,
    node_error,
)
from .front import Front, parent_diamond

_MIN_PRIORITY = 1e-30


@kernel
def compute_priorities(
    tables: Tables,
    front: Front,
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
            parent = parent_diamond(nodes, members.nodes[at])
            if parent != NONE:
                priority[parent] = max(priority[parent], priority[diamond])
                is_needed[parent] |= is_needed[diamond]


@inline
def _has_only_hidden_parents(front: Front, diamond: int, is_hidden: Array) -> bool:
    for at in range(front.members.starts[diamond], front.members.starts[diamond + 1]):
        parent = parent_diamond(front.nodes, front.members.nodes[at])
        if parent == NONE or not is_hidden[parent]:
            return False
    return True
