"""Selecting the view-dependent cut for a model in a given pose on a given display."""

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.format import damaged
from tetrapuzzles.storage.model import Model

from .criterion import make_criterion
from .cut import Cut
from .resolution import Resolution
from .traversal import traverse


def select_cut(
    model: Model,
    model_to_display: Array,
    resolution: Resolution,
    tolerance: float,
    cull: bool,
    by_appearance: bool = False,
) -> Cut:
    """Return the coarsest cut whose edges average at most `tolerance` voxels.

    With `cull`, patches outside the working volume or too small to see are left out. With
    `by_appearance`, the edges' lengths are weighted by the model's deviations; see `criterion`.
    """
    criterion = make_criterion(model, model_to_display, resolution, tolerance, cull, by_appearance)
    nodes, is_valid = traverse(model.tables, criterion)
    if not is_valid:
        raise damaged(model.path, "its nodes do not form a hierarchy")
    return Cut(model, nodes, is_culled=cull, is_approximate=tolerance > 0)
