"""The cut that a display needs, for a model in a pose."""

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.format import damaged
from tetrapuzzles.storage.model import Model

from .criterion import make_demand
from .cut import Cut
from .resolution import Resolution
from .traversal import traverse


def select_cut(
    model: Model, model_to_display: Array, resolution: Resolution, tolerance: float, cull: bool
) -> Cut:
    """The coarsest cut whose edges average at most `tolerance` voxels."""
    demand = make_demand(model.grid, model_to_display, resolution, tolerance, cull)
    nodes, sound = traverse(model.tables, demand)
    if not sound:
        raise damaged(model.path, "its nodes do not form a hierarchy")
    return Cut(model, nodes)
