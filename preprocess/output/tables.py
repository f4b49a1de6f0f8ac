"""The file's node and diamond tables: empty branches pruned, bounds saturated."""

import numpy as np

from preprocess.partition.plan import Plan
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.format import CODEC, DIAMOND, NODE, NONE, ROOTS, Tables


def make_tables(plan: Plan, built: Array) -> tuple[Tables, Array]:
    """The tables, complete but for the patches' offsets, and each node's number in the plan."""
    kept = np.flatnonzero(_occupied(plan, built))
    number = np.full(len(built), NONE, np.int32)
    number[kept] = np.arange(len(kept))

    nodes = np.zeros(len(kept), NODE)
    built = built.take(kept)
    for name in ("checksum", "error", "sphere", "reach"):
        nodes[name] = built[name]
    nodes["vertices"], nodes["triangles"] = built["sizes"].T
    nodes["size"], nodes["codec"] = built["receipt"]["rows"][:, 0], CODEC
    nodes["level"] = np.searchsorted(plan.level_starts, kept, "right") - 1
    nodes["parent"] = nodes["children"] = nodes["diamond"] = NONE
    inner = np.flatnonzero(plan.diamond[kept] != NONE)
    names, nodes["diamond"][inner] = np.unique(plan.diamond[kept[inner]], return_inverse=True)
    for side in range(2):
        children = nodes["children"][inner, side] = number[plan.first_child[kept[inner]] + side]
        nodes["parent"][children[children != NONE]] = inner[children != NONE]

    tables = Tables(nodes, np.zeros(len(names), DIAMOND))
    _saturate(tables, plan.centroids[kept])
    return tables, kept


def _occupied(plan: Plan, built: Array) -> Array:
    """The nodes with a triangle or a token in their branch. A token alone is a dependency."""
    occupied: Array = built["receipt"]["rows"].max(axis=1) > 0
    for nodes in reversed(list(plan.levels())):
        nodes = nodes[plan.diamond[nodes] != NONE]
        occupied[nodes] |= occupied[plan.first_child[nodes]] | occupied[plan.first_child[nodes] + 1]
    occupied[:ROOTS] = True
    return occupied


def _saturate(tables: Tables, centroids: Array) -> None:
    """Fill in the spheres that bound others, from the finest level up."""
    nodes, diamonds = tables
    starts = np.searchsorted(nodes["level"], np.arange(int(nodes["level"][-1]) + 3))
    for level in reversed(range(len(starts) - 2)):
        start, end = starts[level], starts[level + 1]
        here, below = nodes[start:end], nodes[end : starts[level + 2]]
        above = below["parent"] - start

        # A node without triangles stands for what its children hold, or else for a point.
        empty = here["triangles"] == 0
        here["sphere"][empty] = np.pad(centroids[start:end][empty], ((0, 0), (0, 1)))
        heirs = empty[above]
        if heirs.any():
            parents, spheres = _enclose(above[heirs], below["sphere"][heirs])
            here["sphere"][parents] = spheres
        own = np.arange(len(here))
        _, here["branch"] = _enclose(np.r_[own, above], np.r_[here["sphere"], below["branch"]])

        members, finer = here.compress(here["diamond"] != NONE), below["diamond"] != NONE
        if len(members):
            owners = np.r_[members["diamond"], here["diamond"][above[finer]]]
            parts = np.r_[members["branch"], diamonds["sphere"][below["diamond"][finer]]]
            names, spheres = _enclose(owners, parts)
            diamonds["sphere"][names] = spheres
            diamonds["error"][members["diamond"]] = members["error"]


def _enclose(owners: Array, spheres: Array) -> tuple[Array, Array]:
    """The distinct owners, and for each a float32 sphere round all its (n, 4) `spheres`."""
    order = np.argsort(owners, kind="stable")
    names, starts, counts = np.unique(owners[order], return_index=True, return_counts=True)
    centres, radii = spheres[order, :3].astype(float), spheres[order, 3:].astype(float)
    low = np.minimum.reduceat(centres - radii, starts)
    high = np.maximum.reduceat(centres + radii, starts)
    middle = ((low + high) / 2).astype(np.float32)
    reach = np.linalg.norm(centres - middle.repeat(counts, axis=0), axis=1) + radii[:, 0]
    radius = np.maximum.reduceat(reach, starts) * (1 + 1e-6)
    return names, np.column_stack([middle, radius.astype(np.float32)])
