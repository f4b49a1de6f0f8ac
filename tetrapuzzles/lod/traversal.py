"""Choosing a frame's cut: the saturated traversal of Bettio et al. (2007), then a trim.

The traversal goes down while a diamond's saturated error exceeds the voxel size anywhere in its
saturated sphere. Those spheres are large, so it goes too far. The trim then goes back up and keeps
only the splits that some node's own sphere calls for, and those on which they depend. Because the
dependencies are followed and not inferred, rounding cannot make a cut that does not conform.
"""

from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.storage.format import NONE, ROOTS, Tables

from .criterion import Demand, contributes, may_need_split, needs_split

_UNSEEN, _KEEP, _MAY_SPLIT, _SPLIT = range(4)


@inline
def _descend(tables: Tables, demand: Demand, state: Array, visited: Array) -> int:
    """List the visited nodes level by level and count them; -1 if the tables are no forest."""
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
            may_split = may_need_split(demand, tables.diamonds[diamond])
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
def _trim(nodes: Array, demand: Demand, state: Array, visited: Array) -> None:
    """Settle the splits, finest level first: each level's needs, then what they depend on."""
    end = len(visited)
    while end:
        start = end - 1
        while start and nodes[visited[start - 1]]["level"] == nodes[visited[start]]["level"]:
            start -= 1
        for at in range(start, end):
            node = nodes[visited[at]]
            diamond = node["diamond"]
            if diamond != NONE and state[diamond] == _MAY_SPLIT and needs_split(demand, node):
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
def traverse(tables: Tables, demand: Demand) -> tuple[Array, bool]:
    """The int32 nodes to draw, and whether the tables were sound."""
    nodes = tables.nodes
    state, visited = np.zeros(len(tables.diamonds), np.uint8), np.empty(len(nodes), np.int32)
    count = _descend(tables, demand, state, visited)
    if count < 0:
        return visited[:0], False
    _trim(nodes, demand, state, visited[:count])
    chosen, kept = np.empty(count, np.int32), 0
    for at in range(count):
        node = nodes[visited[at]]
        reached = node["parent"] == NONE or _is_split(nodes[node["parent"]], state)
        drawn = reached and node["triangles"] > 0 and not _is_split(node, state)
        if drawn and contributes(demand, node):
            chosen[kept] = visited[at]
            kept += 1
    return chosen[:kept], True
