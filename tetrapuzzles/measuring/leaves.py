"""Finding the leaves that a query may touch, by descending the hierarchy's bounding spheres."""

from collections.abc import Callable

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.format import NONE, ROOTS, damaged
from tetrapuzzles.storage.model import Model


def leaves_touching(model: Model, touches: Callable[[Array], Array]) -> Array:
    """Return, in the file's order, the leaves whose bounding spheres the query touches.

    `touches` takes (n, 4) spheres on the grid, and returns a bool for each. Only the branches that
    it accepts are looked at.
    """
    nodes, found = model.tables.nodes, []
    level, parents = np.arange(ROOTS), np.full(ROOTS, NONE)
    while len(level):
        is_valid = (level > parents) & (level < len(nodes))
        if not is_valid.all() or (nodes["parent"][level] != parents).any():
            raise damaged(model.path, "its nodes do not form a hierarchy")
        level = np.unique(level[touches(nodes["branch"][level])])
        found.append(level[(nodes["diamond"][level] == NONE) & (nodes["triangles"][level] > 0)])
        children = nodes["children"][level].ravel()
        level, parents = children[children != NONE], level.repeat(2)[children != NONE]
    leaves = np.sort(np.concatenate(found))
    return leaves[touches(nodes["sphere"][leaves])]
