"""Occlusion culling in the viewer, whose results also steer the refinement of the next frame."""

from typing import NamedTuple

import numpy as np

from display.core.projections import Projection
from display.core.scene import Scene
from display.visibility.coverage import Bounds
from display.visibility.sweep import find_visible
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.geometry.bounds import EXTENT_SCALE
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.model import Model


class Hidden(NamedTuple):
    """What no sample of a frame saw."""

    nodes: Array
    """The nodes of the cut whose patches were hidden."""
    diamonds: Array
    """The diamonds whose surface is hidden at every level of detail."""


NOTHING_HIDDEN = Hidden(np.empty(0, np.int32), np.empty(0, np.int32))


class FrameVisibility:
    """Culls one frame's scenes, and gathers what is hidden in all of their projections.

    `members` has all the nodes of the diamonds that are to be tested. `is_deep` is as for
    `find_visible`.
    """

    def __init__(self, cut: Cut, members: Array, buffers: BufferPool, is_deep: bool) -> None:
        self.cut, self._buffers, self._is_deep = cut, buffers, is_deep
        nodes = cut.model.tables.nodes
        self._diamonds = nodes["diamond"][members]
        parts = zip(Bounds.of(nodes[cut.nodes]), _refined_bounds(cut.model, members), strict=True)
        self._bounds = Bounds(*map(np.concatenate, parts))
        self._is_seen: Array | None = None

    def cull(self, scene: Scene, projection: Projection, samples: int) -> Scene:
        """Return the scene of this frame's cut without the patches that no sample sees."""
        self._buffers.trim()
        is_seen, open_views = find_visible(
            scene, self._bounds, projection, samples, self._buffers, self._is_deep
        )
        self._is_seen = is_seen if self._is_seen is None else self._is_seen | is_seen
        count = len(scene.nodes)
        return scene._replace(bounds=None, open_views=open_views[:count]).only(is_seen[:count])

    @property
    def hidden(self) -> Hidden:
        """What every `cull` so far has found hidden."""
        if self._is_seen is None:
            return NOTHING_HIDDEN
        patches, members = np.split(self._is_seen, [len(self.cut.nodes)])
        return Hidden(
            self.cut.nodes[~patches], np.setdiff1d(self._diamonds, self._diamonds[members])
        )


def _refined_bounds(model: Model, members: Array) -> Bounds:
    """Return bounds which, for each diamond's members together, hold all its finer surfaces.

    They are the patches' own, grown by twice the diamond's stored displacement: a finer patch is as
    near to the exact surface as this one is. Where that is unknown, they are the branch spheres.
    """
    nodes = model.tables.nodes[members]
    growth = np.full(len(nodes), np.inf, np.float32)
    if len(model.deviations):
        growth = 2 * model.deviations["displacement"][nodes["diamond"]]
    spheres, extents = nodes["sphere"].copy(), nodes["extents"].astype(np.float32)
    is_tight = np.isfinite(growth) & (nodes["triangles"] > 0)
    growth = np.where(is_tight, growth, 0)
    spheres[:, 3] += growth
    extents += (EXTENT_SCALE - extents) * (growth / (spheres[:, 3] + 1e-30))[:, None]
    return Bounds(
        np.where(is_tight[:, None], spheres, nodes["branch"]),
        np.where(is_tight[:, None], np.ceil(extents), EXTENT_SCALE).astype(np.int8),
    )
