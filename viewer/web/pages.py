"""A model's tables, cut into pages that a browser loads as it descends the hierarchy.

A browser should load few pages beyond those of its cut. So in place of a diamond's saturated
bounds, which are loose, each node has the largest error in its own branch, and a link to the next
member of its diamond. static/model/selection.js finds the same cut from these.
"""

import zlib

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.lod.criterion import LodCriterion, make_criterion, node_error
from tetrapuzzles.lod.resolution import EVERYWHERE, Resolution, Zone, plane
from tetrapuzzles.storage.format import ROOTS
from tetrapuzzles.storage.model import Model

NODES_PER_PAGE = 256

_NODE = np.dtype(
    [
        ("parent", "<i4"),
        ("children", "<i4", 2),
        ("diamond", "<i4"),
        ("next_member", "<i4"),
        ("vertices", "<u4"),
        ("triangles", "<u4"),
        ("pack", "<u4"),
        ("texture_levels", "<u4"),
        ("errors", "<f4", 4),
        ("sphere", "<f4", 4),
        ("branch", "<f4", 4),
        ("extents", "i1", 27),
        ("reserved", "u1"),
    ]
)

_TEXTURE_LEVEL = np.dtype(
    [
        ("number", "<u4"),
        ("pack", "<u4"),
        ("texel_size", "<f4"),
        ("width", "<u2"),
        ("height", "<u2"),
        ("flags", "<u4"),
    ]
)


class Pages:
    """Encodes any page of a model's tables. The arrays give each node's and each level's pack."""

    def __init__(self, model: Model, patch_packs: Array, texture_packs: Array) -> None:
        self._model, self._texture_packs = model, texture_packs
        nodes, anywhere = model.tables.nodes, Resolution((Zone(plane(), 1, 0),), (EVERYWHERE,))
        criterion = make_criterion(model, np.eye(4), anywhere, 1, cull=False, by_appearance=True)
        self._starts = [0, *range(ROOTS, len(nodes), NODES_PER_PAGE), len(nodes)]
        self._first_levels = np.searchsorted(
            model.texture_levels["node"], np.arange(len(nodes) + 1)
        )
        self.columns = {
            "next_member": _next_members(nodes["diamond"]),
            "pack": patch_packs,
            "texture_levels": np.diff(self._first_levels),
            "errors": _errors(nodes, criterion),
        }
        """The nodes' fields that the model's own table lacks."""

    def __len__(self) -> int:
        return len(self._starts) - 1

    def encode(self, page: int) -> bytes:
        """Return a page's zlib stream. Page 0 has only the roots."""
        start, end = self._starts[page : page + 2]
        nodes = _converted(self._model.tables.nodes[start:end], _NODE)
        for name, column in self.columns.items():
            nodes[name] = column[start:end]
        numbers = np.arange(self._first_levels[start], self._first_levels[end])
        levels = _converted(self._model.texture_levels[numbers], _TEXTURE_LEVEL)
        levels["number"], levels["pack"] = numbers, self._texture_packs[numbers]
        return zlib.compress(nodes.tobytes() + levels.tobytes())


def _converted(source: Array, record: np.dtype[np.void]) -> Array:
    """Return records of another type, with the fields that the types share, and zeros in the
    rest."""
    target = np.zeros(len(source), record)
    for name in set(source.dtype.names or ()) & set(record.names or ()) - {"reserved"}:
        target[name] = source[name]
    return target


def _next_members(diamonds: Array) -> Array:
    """Link the nodes of each diamond in a ring, and return each node's successor; -1 for a leaf."""
    order = np.argsort(diamonds, kind="stable")
    starts = np.flatnonzero(np.diff(diamonds[order], prepend=-2))
    successors = np.empty(len(order), np.int32)
    successors[order] = np.roll(order, -1)
    successors[order[np.append(starts[1:], len(order)) - 1]] = order[starts]
    return np.where(diamonds < 0, -1, successors)


@kernel
def _errors(nodes: Array, criterion: LodCriterion) -> Array:
    """Return (n, 4) float32: each node's plain and weighted error, then the largest of each below
    it.

    A node whose descendants are all leaves has -1 for those.
    """
    errors = np.full((len(nodes), 4), -1, np.float32)
    for number in range(len(nodes) - 1, -1, -1):
        node = nodes[number]
        errors[number, 0], errors[number, 1] = node["error"], node_error(criterion, node)
        if node["parent"] >= 0 and node["diamond"] >= 0:
            for k in range(2):
                largest = max(errors[number, k], errors[number, k + 2])
                errors[node["parent"], k + 2] = max(errors[node["parent"], k + 2], largest)
    return errors
