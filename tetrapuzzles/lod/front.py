"""The state of an incremental `refinement`, as arrays that kernels can take."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline
from tetrapuzzles.storage.format import NONE


class Load(NamedTuple):
    """What a cut costs, or a budget for that cost."""

    triangles: int
    """The triangles that are drawn."""
    bytes: int
    """The memory taken by the patches in the cut and above it."""


class NodesByDiamond(NamedTuple):
    """Node numbers grouped by diamond. Diamond d has `nodes[starts[d] : starts[d + 1]]`."""

    starts: Array
    nodes: Array


class Front(NamedTuple):
    """The hierarchy and the current cut through it, as arrays that kernels can take."""

    nodes: Array
    """The model's NODE records."""
    sizes: Array
    """The bytes that each node's patch takes in memory."""
    members: NodesByDiamond
    """The nodes that each diamond's split removes from the cut."""
    children: NodesByDiamond
    """The nodes that each diamond's split adds to the cut."""
    split: Array
    """bool: whether each diamond is split now."""
    priority: Array
    """For each diamond, the longest edge in voxels that needs its split; 0 if none does."""
    is_hidden: Array
    """bool: whether each node's patch is hidden."""


def group_by_diamond(diamonds: Array, count: int) -> NodesByDiamond:
    """Group the node numbers by their entries in `diamonds`, leaving out those with NONE."""
    order = np.argsort(diamonds, kind="stable").astype(np.int32)
    return NodesByDiamond(np.searchsorted(diamonds[order], np.arange(count + 1)), order)


@inline
def parent_diamond(nodes: Array, node: int) -> int:
    """Return the diamond whose split brings this node into the cut, or NONE for a root."""
    parent = nodes[node]["parent"]
    return int(np.int64(parent if parent == NONE else nodes[parent]["diamond"]))


@inline
def is_split(front: Front, diamond: int) -> bool:
    return diamond != NONE and front.split[diamond]
