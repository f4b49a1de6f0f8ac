"""Choosing a frame's cut: the saturated traversal of Bettio et al. (2007), then a trim.

A diamond's error and sphere are saturated: they bound those of every diamond below it. So a test
that passes for a diamond passes for all of its descendants, and the traversal can stop there.

1. Descend breadth first while a diamond's saturated error exceeds the allowed edge anywhere in its
   saturated sphere. Those spheres are large, so this goes too deep.
2. Trim, from the finest level up. Keep a split only if a member's own tight bounds call for it, or
   if a kept split depends on it.
3. Collect the nodes that the kept splits expose, and cull those that contribute nothing.

Because the trim follows the dependencies explicitly, and does not infer them from nested bounds,
rounding cannot produce a cut with cracks.
"""

from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.storage.format import NONE, ROOTS, Tables

from .criterion import LodCriterion, contributes, may_need_split, needs_split

_UNSEEN, _KEEP, _MAY_SPLIT, _SPLIT = range(4)


@inline
def _descend(tables: Tables, criterion: LodCriterion, state: Array, visited: Array) -> int:
    """Fill `visited` with nodes in level order, and mark each diamond met _KEEP or _MAY_SPLIT.

    Returns the number of nodes, or -1 if the links in the tables are damaged.
    """
    for root in range(ROOTS):
        visited[root] = root
        if tables.nodes[root]["parent"] != NONE:
            return -1
    count, at = ROOTS, 0
    while at < count:
        index = visited[at]
        at += 1
        diamond, children = tables.nodes[index]["diamond"], tables.nodes[index]["children"]
        if diamond == NONE:
            continue
        if not 0 <= diamond < len(state) or children[0] == children[1] != NONE:
            return -1
        if state[diamond] == _UNSEEN:
            may_split = may_need_split(criterion, tables.diamonds, diamond)
            state[diamond] = _MAY_SPLIT if may_split else _KEEP
        if state[diamond] == _KEEP:
            continue
        for side in range(2):
            child = children[side]
            if child == NONE:
                continue
            if not index < child < len(visited) or tables.nodes[child]["parent"] != index:
                return -1
            visited[count] = child
            count += 1
    return count


@inline
def _trim(nodes: Array, criterion: LodCriterion, state: Array, visited: Array) -> None:
    """Mark as _SPLIT the diamonds that must split and their ancestors, finest level first."""
    end = len(visited)
    while end:
        start = end - 1
        while start and nodes[visited[start - 1]]["level"] == nodes[visited[start]]["level"]:
            start -= 1
        for at in range(start, end):
            node = nodes[visited[at]]
            diamond = node["diamond"]
            if diamond != NONE and state[diamond] == _MAY_SPLIT and needs_split(criterion, node):
                state[diamond] = _SPLIT
        for at in range(start, end):
            node = nodes[visited[at]]
            if _is_split(node, state) and node["parent"] != NONE:
                state[nodes[node["parent"]]["diamond"]] = _SPLIT
        end = start


@inline
def _is_split(node: Any, state: Array) -> bool:
    return node["diamond"] != NONE and state[node["diamond"]] == _SPLIT


@kernel
def traverse(tables: Tables, criterion: LodCriterion) -> tuple[Array, bool]:
    """Return the int32 nodes to draw, and whether the links in the tables were valid."""
    nodes = tables.nodes
    state, visited = np.zeros(len(tables.diamonds), np.uint8), np.empty(len(nodes), np.int32)
    count = _descend(tables, criterion, state, visited)
    if count < 0:
        return visited[:0], False
    _trim(nodes, criterion, state, visited[:count])
    chosen, kept = np.empty(count, np.int32), 0
    for at in range(count):
        node = nodes[visited[at]]
        reached = node["parent"] == NONE or _is_split(nodes[node["parent"]], state)
        drawn = reached and node["triangles"] > 0 and not _is_split(node, state)
        if drawn and contributes(criterion, node):
            chosen[kept] = visited[at]
            kept += 1
    return chosen[:kept], True
