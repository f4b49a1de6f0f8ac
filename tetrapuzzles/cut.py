"""A cut: patches that together show the whole surface once, without cracks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .errors import UsageError
from .format import NONE
from .model import Model
from .patch import COLOUR, Patch, join
from .verification import check_hierarchy


class Mesh(NamedTuple):
    positions: Array
    """(n, 3) float64, in the input's coordinates."""
    triangles: Array
    """(m, 3) uint32."""
    colours: Array | None
    """(n, 3) uint8, or None if the scan has no colour."""


@dataclass(frozen=True, eq=False)
class Cut:
    model: Model
    nodes: Array
    """int32: the numbers of the nodes whose patches make up the cut."""

    @property
    def triangles(self) -> int:
        return int(self.model.tables.nodes["triangles"][self.nodes].sum())

    def mesh(self) -> Mesh:
        """Load the cut into memory. A vertex on a seam appears once for each of its patches."""
        return to_mesh(self.model, join([self.model.read_patch(node) for node in self.nodes]))


def to_mesh(model: Model, patch: Patch) -> Mesh:
    colours = patch.vertices.view(np.uint8)[:, 4 * COLOUR : 4 * COLOUR + 3]
    positions = model.grid.to_model(patch.vertices[:, :3])
    return Mesh(positions, patch.triangles, colours.copy() if model.has_colour else None)


def cut_of_splits(model: Model, split: Array) -> Cut:
    """The cut made by splitting the diamonds marked in `split`, whose parents must be marked."""
    nodes = model.tables.nodes
    is_split = np.append(split, False)[nodes["diamond"]]
    reached = (nodes["parent"] == NONE) | is_split[nodes["parent"]]
    chosen = np.flatnonzero(reached & ~is_split & (nodes["triangles"] > 0))
    return Cut(model, chosen.astype(np.int32))


def uniform_cut(model: Model, triangles: int | None = None) -> Cut:
    """The finest even cut with at most `triangles` triangles; by default, full resolution.

    Gives the coarsest cut if even that has more.
    """

    if triangles is not None and triangles < 0:
        raise UsageError(f"A cut cannot have {triangles} triangles. Give a positive number.")
    check_hierarchy(model)
    nodes, diamonds = model.tables
    if triangles is None or triangles >= model.triangles:
        return cut_of_splits(model, np.ones(len(diamonds), bool))

    # Errors never grow downwards and parents come first, so each diamond follows its parents.
    order = np.argsort(-diamonds["error"], kind="stable")
    counts, inner, child = nodes["triangles"], nodes["diamond"] != NONE, nodes["parent"] != NONE
    gained = np.bincount(nodes["diamond"][nodes["parent"][child]], counts[child], len(diamonds))
    lost = np.bincount(nodes["diamond"][inner], counts[inner], len(diamonds))
    totals = counts[~child].sum() + np.cumsum((gained - lost)[order])
    split = np.zeros(len(diamonds), bool)
    split[order[: np.searchsorted(np.maximum.accumulate(totals), triangles, "right")]] = True
    return cut_of_splits(model, split)
