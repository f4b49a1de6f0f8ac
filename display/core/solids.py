"""Which side of a closed model is its outside, for back-face culling."""

import itertools
from weakref import WeakKeyDictionary

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.format import HAS_CUTOUTS, ROOTS
from tetrapuzzles.storage.model import Model

_of_models: WeakKeyDictionary[Model, int] = WeakKeyDictionary()


def outward_winding(model: Model) -> int:
    """Return 1 if a model's triangles are anticlockwise from outside, and -1 if clockwise.

    It goes by the signed volume of the coarsest cut, and is 0 if one can look into the model.
    """
    if model not in _of_models:
        _of_models[model] = 0
        if model.is_closed and not (model.texture_levels["flags"] & HAS_CUTOUTS).any():
            positions, triangles, _ = Cut(model, np.arange(ROOTS, dtype=np.int32)).mesh()
            a, b, c = (positions - model.bulk.mean(axis=0))[triangles.T]
            _of_models[model] = int(np.sign((np.cross(a, b) * c).sum()))
    return _of_models[model]


def winding_to_cull_by(cut: Cut) -> int:
    """Return the `Scene.winding` for a cut."""
    may_cull = cut.is_culled and cut.is_approximate and cut.section is None
    return outward_winding(cut.model) if may_cull else 0


def winding_seen(model: Model, grid_to_display: Array, near: float) -> int:
    """Return the winding of the visible triangles, for `ShadingParameters.winding`.

    It is 0, which turns culling off, if the near plane at this z might cut the model open.
    """
    corners = model.grid.from_model(np.array(list(itertools.product(*model.bbox.T))))
    linear, shift = grid_to_display[:, :3], grid_to_display[:, 3]
    if (corners @ linear[2] + shift[2]).max() >= near:
        return 0
    return outward_winding(model) * int(np.sign(np.linalg.det(linear)))
