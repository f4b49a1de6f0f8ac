"""Checking a whole .tpz file: its checksums and the invariants that selection relies on."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.progress import Progress, silent

from .format import NONE, ROOTS, Tables, damaged
from .model import Model


def verify(model: Model, *, progress: Progress = silent) -> None:
    """Read all of a model, and raise TetraPuzzlesError at the first thing wrong with it."""
    # Imported late, because it needs numba and `info` does not.
    from tetrapuzzles.geometry.bounds import bounds_contain

    check_hierarchy(model)
    model.read_strays()
    nodes = model.tables.nodes
    total = len(nodes) + len(model.texture_levels)
    for number, node in enumerate(nodes):
        if not bounds_contain(model.read_patch(number).vertices, node["sphere"], node["extents"]):
            raise damaged(model.path, f"patch {number} sticks out of its bounds")
        progress("Verifying", (number + 1) / total)
    for number in range(len(nodes), total):
        model.read_drawable(number)
        progress("Verifying", (number + 1) / total)


def check_hierarchy(model: Model) -> None:
    """Check the tables' checksum and invariants: the part of `verify` that reads no patch."""
    model.check_tables()
    with np.errstate(all="ignore"):
        triangles, nodes = model.triangles - model.stray_triangles, model.tables.nodes
        for holds, failure in chain(
            _invariants(model.tables, triangles),
            _texture_invariants(model.texture_levels, nodes),
            _deviation_invariants(model.deviations, model.tables),
        ):
            if not np.all(holds):
                raise damaged(model.path, failure)


def _deviation_invariants(deviations: Array, tables: Tables) -> Iterator[tuple[Array | bool, str]]:
    """Yield the invariants of the table of deviations, as `_invariants` does."""
    if not len(deviations):
        return
    yield len(deviations) == len(tables.diamonds), "its deviations do not match its diamonds"
    children = tables.nodes[ROOTS:]
    inner = children["diamond"] != NONE
    fine, coarse = children["diamond"][inner], tables.nodes["diamond"][children["parent"][inner]]
    values = deviations.view("<f4").reshape(len(deviations), -1)
    yield values >= 0, "a deviation is negative"
    yield values[coarse] >= values[fine], "a diamond's deviation exceeds its parent's"


def _texture_invariants(levels: Array, nodes: Array) -> Iterator[tuple[Array | bool, str]]:
    """Yield the invariants of the table of texture levels, as `_invariants` does."""
    node, sizes = levels["node"], levels["texel_size"]
    yield (node >= 0) & (node < len(nodes)), "a texture belongs to no patch"
    yield nodes["diamond"][node] == NONE, "a simplified patch has a texture"
    in_order = (np.diff(node) > 0) | ((np.diff(node) == 0) & (np.diff(sizes) > 0))
    yield bool(in_order.all() and (sizes > 0).all()), "its texture levels are out of order"


def _invariants(tables: Tables, triangles: int) -> Iterator[tuple[Array | bool, str]]:
    """Yield, for each invariant, whether it holds and the message for its failure.

    Stop at the first failure: later checks index by numbers that earlier ones have validated.
    """
    nodes, diamonds = tables
    number, parent, diamond = np.arange(len(nodes)), nodes["parent"], nodes["diamond"]
    yield parent[:ROOTS] == NONE, "a root has a parent"
    yield ((parent >= 0) & (parent < number))[ROOTS:], "a node comes before its parent"
    yield (diamond >= NONE) & (diamond < len(diamonds)), "a node names a missing diamond"

    child, parents = nodes[ROOTS:], nodes[parent[ROOTS:]]
    listed = (parents["children"] == number[ROOTS:, None]).any(axis=1)
    linked = listed.sum() == len(child) == np.count_nonzero(nodes["children"] != NONE)
    yield linked, "parents and children disagree"
    yield parents["diamond"] != NONE, "a leaf has children"
    yield child["level"] == parents["level"] + 1, "a child is not one level below its parent"
    yield _encloses(nodes["branch"], nodes["sphere"]), "a patch sticks out of its branch"
    yield _encloses(parents["branch"], child["branch"]), "a branch sticks out of its parent's"

    leaves, members = nodes[diamond == NONE], nodes[diamond != NONE]
    yield leaves["error"] == 0, "a leaf is not exact"
    yield leaves["triangles"].sum() == triangles, "the leaves do not add up to the model"
    member_diamonds = diamonds[members["diamond"]]
    levels = np.zeros(len(diamonds), members["level"].dtype)
    levels[members["diamond"]] = members["level"]
    yield levels[members["diamond"]] == members["level"], "a diamond spans several levels"
    yield member_diamonds["error"] >= members["error"], "a member's error exceeds its diamond's"
    yield (
        _encloses(member_diamonds["sphere"], members["branch"]),
        "a branch sticks out of its diamond",
    )

    inner = child["diamond"] != NONE
    fine, coarse = child["diamond"][inner], parents["diamond"][inner]
    yield coarse < fine, "a diamond comes before its parent"
    errors, spheres = diamonds["error"], diamonds["sphere"]
    yield errors[coarse] >= errors[fine], "a diamond's error exceeds its parent's"
    yield _encloses(spheres[coarse], spheres[fine]), "a diamond sticks out of its parent"


def _encloses(outer: Array, inner: Array) -> Array:
    """Return, for two (n, 4) arrays of spheres, whether each outer one contains the inner one."""
    apart = np.linalg.norm(outer[:, :3].astype(float) - inner[:, :3], axis=1)
    return apart + inner[:, 3] <= outer[:, 3]
