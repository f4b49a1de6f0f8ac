"""Building the file's node and diamond tables: pruning empty branches, and saturating bounds."""

import numpy as np

from preprocess.partition.plan import Plan
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.format import CODEC, DEVIATION, DIAMOND, NODE, NONE, ROOTS, Tables


def make_tables(plan: Plan, built: Array) -> tuple[Tables, Array]:
    """Return the tables, and for each of their nodes its number in the plan.

    `built` has a BUILT_NODE record for every node of the plan. The patches' offsets are left at
    zero.
    """
    kept = np.flatnonzero(_occupied_nodes(plan, built))
    number = np.full(len(built), NONE, np.int32)
    number[kept] = np.arange(len(kept))

    nodes = np.zeros(len(kept), NODE)
    built = built.take(kept)
    for name in ("error", "sphere", "extents"):
        nodes[name] = built[name]
    nodes["vertices"], nodes["triangles"] = built["sizes"].T
    nodes["size"], nodes["codec"] = built["block"]["rows"][:, 0], CODEC
    nodes["checksum"] = built["block"]["checksum"][:, 0]
    nodes["level"] = np.searchsorted(plan.level_starts, kept, "right") - 1
    nodes["parent"] = nodes["children"] = nodes["diamond"] = NONE
    inner = np.flatnonzero(plan.diamond[kept] != NONE)
    distinct, nodes["diamond"][inner] = np.unique(plan.diamond[kept[inner]], return_inverse=True)
    for side in range(2):
        children = nodes["children"][inner, side] = number[plan.first_child[kept[inner]] + side]
        nodes["parent"][children[children != NONE]] = inner[children != NONE]

    tables = Tables(nodes, np.zeros(len(distinct), DIAMOND))
    _saturate(tables, plan.centroids[kept])
    return tables, kept


def make_deviations(tables: Tables, built: Array) -> Array:
    """Return the diamonds' DEVIATION records, from the BUILT_NODE records of the tables' nodes."""
    diamond = tables.nodes["diamond"]
    deviations = np.zeros((len(tables.diamonds), 4), "<f4")
    deviations[diamond[diamond != NONE]] = built["deviation"][diamond != NONE]
    return deviations.view(DEVIATION).ravel()


def _occupied_nodes(plan: Plan, built: Array) -> Array:
    """Return a bool mask of the roots and the nodes with a triangle or a token in their branch.

    A node with only a boundary token must stay, since it records a dependency between diamonds.
    """
    occupied: Array = built["block"]["rows"].max(axis=1) > 0
    for nodes in reversed(list(plan.levels())):
        nodes = nodes[plan.diamond[nodes] != NONE]
        occupied[nodes] |= occupied[plan.first_child[nodes]] | occupied[plan.first_child[nodes] + 1]
    occupied[:ROOTS] = True
    return occupied


def _saturate(tables: Tables, centroids: Array) -> None:
    """Fill in the branch spheres and the diamonds' spheres and errors, from the finest level up.

    Each sphere encloses those of everything below it, which is what lets a traversal stop early.
    """
    nodes, diamonds = tables
    starts = np.searchsorted(nodes["level"], np.arange(int(nodes["level"][-1]) + 3))
    for level in reversed(range(len(starts) - 2)):
        start, end = starts[level], starts[level + 1]
        here, below = nodes[start:end], nodes[end : starts[level + 2]]
        above = below["parent"] - start

        # A node without triangles stands for what its children hold, or else for a point.
        empty = here["triangles"] == 0
        here["sphere"][empty] = np.pad(centroids[start:end][empty], ((0, 0), (0, 1)))
        has_empty_parent = empty[above]
        if has_empty_parent.any():
            parents, spheres = _enclose(above[has_empty_parent], below["sphere"][has_empty_parent])
            here["sphere"][parents] = spheres
        own = np.arange(len(here))
        _, here["branch"] = _enclose(np.r_[own, above], np.r_[here["sphere"], below["branch"]])

        members, finer = here.compress(here["diamond"] != NONE), below["diamond"] != NONE
        if len(members):
            labels = np.r_[members["diamond"], here["diamond"][above[finer]]]
            parts = np.r_[members["branch"], diamonds["sphere"][below["diamond"][finer]]]
            distinct, spheres = _enclose(labels, parts)
            diamonds["sphere"][distinct] = spheres
            diamonds["error"][members["diamond"]] = members["error"]


def _enclose(labels: Array, spheres: Array) -> tuple[Array, Array]:
    """Group (n, 4) `spheres` by label. Return the distinct labels and their float32 bounds."""
    order = np.argsort(labels, kind="stable")
    distinct, starts, counts = np.unique(labels[order], return_index=True, return_counts=True)
    centres, radii = spheres[order, :3].astype(float), spheres[order, 3:].astype(float)
    low = np.minimum.reduceat(centres - radii, starts)
    high = np.maximum.reduceat(centres + radii, starts)
    middle = ((low + high) / 2).astype(np.float32)
    distances = np.linalg.norm(centres - middle.repeat(counts, axis=0), axis=1) + radii[:, 0]
    radius = np.maximum.reduceat(distances, starts) * (1 + 1e-6)
    return distinct, np.column_stack([middle, radius.astype(np.float32)])
