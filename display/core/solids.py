"""Which side of a closed model is its outside, for back-face culling."""

from weakref import WeakKeyDictionary

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import DrawablePatch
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
            centre = model.grid.from_model(model.bulk.mean(axis=0))
            volumes = (_volume(one.patch, centre) for one in model.read_drawables(range(ROOTS)))
            _of_models[model] = int(np.sign(sum(volumes)))
    return _of_models[model]


def _volume(patch: DrawablePatch, apex: Array) -> float:
    """Return six times the signed volume of the cone from a patch to a point on the grid."""
    points = patch.vertices.T[:3] - apex[:, None]
    a, b, c = (points.take(corners, axis=1) for corners in patch.triangles.T)
    return float(sum(a[k] @ (b[k - 2] * c[k - 1] - b[k - 1] * c[k - 2]) for k in range(3)))


def winding_to_cull_by(cut: Cut) -> int:
    """Return the `Scene.winding` for a cut."""
    may_cull = cut.is_culled and cut.is_approximate and cut.section is None
    return outward_winding(cut.model) if may_cull else 0
