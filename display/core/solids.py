"""Which side of a closed model is its outside, for back-face culling."""

from weakref import WeakKeyDictionary

import numpy as np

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
