"""The cut that a display needs, for a model in a pose."""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .cut import Cut
from .errors import UsageError
from .format import damaged
from .model import Model
from .traversal import Demand, traverse

_SMALLEST_CONTRIBUTION = 0.1  # Voxels across. Anything smaller covers under 1 % of a pixel.
_EVERYWHERE = np.empty((1, 0, 4))


class Resolution(NamedTuple):
    """What a display can show, in display space."""

    voxel_at_screen: float
    voxel_growth: float
    volume: Array
    """(regions, planes, 4): the working volume, a union of convex regions. Normals point in."""

    def voxel_size(self, distance: Array | float) -> Array:
        """ℓ(s), in millimetres."""
        return np.asarray(self.voxel_at_screen + self.voxel_growth * np.abs(distance))


def select_cut(
    model: Model, model_to_display: Array, resolution: Resolution, tolerance: float, cull: bool
) -> Cut:
    """The coarsest cut whose edges average at most `tolerance` voxels."""
    if not 0 <= tolerance < np.inf:
        raise UsageError(f"The tolerance is {tolerance}. Give 0 (full resolution) or more.")
    matrix = model.grid.to_display(model_to_display)
    linear = matrix[:, :3]
    stretch = float(np.sqrt(np.linalg.eigvalsh(linear.T @ linear)[-1]))  # Millimetres a step.
    volume = resolution.volume if cull else _EVERYWHERE
    planes = volume[..., :3] @ matrix
    planes[..., 3] += volume[..., 3]
    planes /= np.linalg.norm(planes[..., :3], axis=-1, keepdims=True)
    demand = Demand(
        matrix[2] / stretch,
        tolerance * resolution.voxel_at_screen / stretch,
        tolerance * resolution.voxel_growth,
        planes,
        _SMALLEST_CONTRIBUTION / max(tolerance, 1) if cull else 0.0,
    )
    nodes, sound = traverse(model.tables, demand)
    if not sound:
        raise damaged(model.path, "its nodes do not form a hierarchy")
    return Cut(model, nodes)
