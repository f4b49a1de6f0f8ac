"""Cuts through the hierarchy: sets of patches that cover the surface once, without cracks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.geometry.patch import COLOUR, Patch, blank_patch
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.format import NONE
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.verification import check_hierarchy


class Mesh(NamedTuple):
    """An indexed triangle mesh in memory."""

    positions: Array
    """(n, 3) float64, in the input's coordinates."""
    triangles: Array
    """(m, 3) uint32 indices into `positions`."""
    colours: Array | None
    """(n, 3) uint8, or None if the scan has no colour."""


@dataclass(frozen=True, eq=False)
class Cut:
    """One level-of-detail approximation of a model: a set of nodes whose patches fit together."""

    model: Model
    nodes: Array
    """int32: the numbers of the nodes whose patches make up the cut."""
    with_strays: bool = False
    """Whether the cut includes the model's stray triangles."""
    section: Section | None = None
    """The plane at which the patches are clipped when they are drawn. `triangles`, `mesh` and the
    mesh writers take them whole."""
    is_culled: bool = False
    """Whether a renderer may skip the patches that others hide."""
    is_approximate: bool = False
    """Whether it was selected with a tolerance above 0, which lets a renderer approximate too."""

    @property
    def triangles(self) -> int:
        """The number of triangles in the cut."""
        strays = self.model.stray_triangles * self.with_strays
        return int(self.model.tables.nodes["triangles"][self.nodes].sum()) + strays

    def mesh(self) -> Mesh:
        """Load the whole cut into memory as one mesh.

        A vertex on a patch boundary appears once for each of its patches.
        """
        positions, triangles, colours = zip(
            _to_mesh(self.model, blank_patch(0, 0)), *patch_meshes(self), strict=True
        )
        bases = np.cumsum([0, *map(len, positions[:-1])]).tolist()
        return Mesh(
            np.concatenate(positions),
            np.concatenate([part + base for part, base in zip(triangles, bases, strict=True)]),
            np.concatenate(colours) if self.model.has_colour else None,
        )


def patch_meshes(cut: Cut) -> Iterator[Mesh]:
    """Yield each patch of the cut as a mesh, and then the stray triangles if it includes them."""
    model = cut.model
    for node in cut.nodes:
        yield _to_mesh(model, model.read_patch(node))
    if cut.with_strays:
        strays = model.read_strays()
        triangles = np.arange(3 * len(strays), dtype=np.uint32).reshape(-1, 3)
        colours = strays["colours"].reshape(-1, 4)[:, :3] if model.has_colour else None
        yield Mesh(strays["corners"].reshape(-1, 3), triangles, colours)


def _to_mesh(model: Model, patch: Patch) -> Mesh:
    colours = patch.vertices.view(np.uint8)[:, 4 * COLOUR : 4 * COLOUR + 3]
    positions = model.grid.to_model(patch.vertices[:, :3])
    return Mesh(positions, patch.triangles, colours.copy() if model.has_colour else None)


def cut_of_splits(model: Model, split: Array) -> Cut:
    """Return the cut that results from splitting the diamonds marked in the bool array `split`.

    The parents of every marked diamond must be marked too.
    """
    nodes = model.tables.nodes
    is_split = np.append(split, False)[nodes["diamond"]]
    reached = (nodes["parent"] == NONE) | is_split[nodes["parent"]]
    chosen = np.flatnonzero(reached & ~is_split & (nodes["triangles"] > 0))
    return Cut(model, chosen.astype(np.int32))


def uniform_cut(model: Model, triangles: int | None = None) -> Cut:
    """Return the finest cut of uniform detail that has at most `triangles` triangles.

    The default is full resolution. If even the coarsest cut has more triangles, it is returned.
    """

    if triangles is not None and triangles < 0:
        raise UsageError(f"A cut cannot have {triangles} triangles. Give a positive number.")
    check_hierarchy(model)
    nodes, diamonds = model.tables
    if triangles is None or triangles >= model.triangles:
        return replace(cut_of_splits(model, np.ones(len(diamonds), bool)), with_strays=True)

    # Errors never grow downwards and parents come first, so each diamond follows its parents.
    order = np.argsort(-diamonds["error"], kind="stable")
    counts, inner, child = nodes["triangles"], nodes["diamond"] != NONE, nodes["parent"] != NONE
    gained = np.bincount(nodes["diamond"][nodes["parent"][child]], counts[child], len(diamonds))
    lost = np.bincount(nodes["diamond"][inner], counts[inner], len(diamonds))
    totals = counts[~child].sum() + np.cumsum((gained - lost)[order])
    split = np.zeros(len(diamonds), bool)
    split[order[: np.searchsorted(np.maximum.accumulate(totals), triangles, "right")]] = True
    return cut_of_splits(model, split)
