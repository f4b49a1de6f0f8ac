"""Choosing the mipmap level with which each textured leaf of a cut is drawn.

The result is a list of *drawables*, numbered as `Model.read_drawable` takes them: a node's own
number for its plain patch, or a later number for that patch with one level of its texture.
"""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.storage.format import HAS_CUTOUTS
from tetrapuzzles.storage.model import Model

from .criterion import LodCriterion, allowed_edge_on_patch, make_criterion
from .cut import Cut
from .resolution import Resolution


def select_drawables(cut: Cut, pose: Array, resolution: Resolution, texel_size: float) -> Array:
    """Return the int32 drawable for each node of a cut.

    Each leaf gets its coarsest level whose texels are at most `texel_size` voxels of `resolution`
    wide. A leaf that is too small on the screen for even its last level is drawn in its vertex
    colours, unless it has cut-outs.
    """
    model = cut.model
    if not len(model.texture_levels):
        return cut.nodes
    criterion = make_criterion(model, pose, resolution, texel_size, cull=False)
    first, end = level_ranges(model, cut.nodes)
    return _choose(model.tables.nodes, model.texture_levels, criterion, cut.nodes, first, end)


def level_ranges(model: Model, nodes: Array) -> tuple[Array, Array]:
    """Return each node's first row in the table of texture levels, and the row after its last."""
    owners = np.ascontiguousarray(model.texture_levels["node"])
    return np.searchsorted(owners, nodes), np.searchsorted(owners, nodes, "right")


@kernel
def _choose(
    nodes: Array, levels: Array, criterion: LodCriterion, cut: Array, first: Array, end: Array
) -> Array:
    drawables = cut.astype(np.int32)
    for k in range(len(cut)):
        if first[k] == end[k]:
            continue
        allowed, row = allowed_edge_on_patch(criterion, nodes[cut[k]]), first[k]
        while row + 1 < end[k] and levels[row + 1]["texel_size"] <= allowed:
            row += 1
        is_needed = row + 1 < end[k] or allowed < 2 * levels[row]["texel_size"]
        if is_needed or levels[row]["flags"] & HAS_CUTOUTS:
            drawables[k] = len(nodes) + row
    return drawables
