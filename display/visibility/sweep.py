"""The front-to-back sweep that finds which of a scene's patches any sample can see."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from display.core.projections import Directions, Projection
from display.core.scene import Scene
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.common.threads import in_parallel, usable_cores
from tetrapuzzles.geometry.patch import AddressedPatch, TexturedPatch

from .contours import Workspace, add_occluders
from .coverage import FOOTPRINT, Bounds, find_footprints, mask_shape, test_patches
from .views import Frustum, frusta_of

Fetch: TypeAlias = Callable[[list[int]], Sequence[AddressedPatch]]
"""Returns the patches at these positions in the scene's list, reading them if need be."""

# Each step of the sweep accepts this many patches, or this fraction of those accepted so far.
_MIN_STEP, _STEP_GROWTH = 24, 0.2
_MIN_FRACTION_BEHIND = 0.05  # With fewer of the patches behind it, an occluder cannot pay.


def find_visible(
    scene: Scene,
    bounds: Bounds,
    is_drawn: Array,
    projection: Projection,
    samples: int,
    fetch: Fetch,
    buffers: BufferPool,
) -> Array:
    """Return a bool for each of the `bounds`: False if no sample can see anything within it.

    The patches of those marked in `is_drawn` hide others. Only the visible ones are fetched.
    """
    if isinstance(projection, Directions) and projection.point_size:
        return np.ones(len(is_drawn), bool)
    linear, shift = scene.grid_to_display[:, :3], scene.grid_to_display[:, 3]
    centres = np.einsum("nk,jk->jn", bounds.spheres[:, :3], linear) + shift[:, None]
    radii = bounds.spheres[:, 3] * np.linalg.norm(linear, 2)

    def distances(plane: Array) -> Array:
        return (centres * plane[:3, None]).sum(axis=0) + plane[3]

    is_visible = np.zeros(len(is_drawn), bool)
    for frustum in frusta_of(projection, scene.grid_to_display, samples):
        is_inside = np.ones(len(is_drawn), bool)
        for plane in frustum.sides:
            is_inside &= distances(plane) >= -radii
        is_whole = is_drawn & (distances(frustum.near) > radii)
        if scene.clip_plane is not None:
            is_whole &= distances(scene.clip_plane_in_display) > radii
        sweep = _Sweep(frustum, bounds, fetch, buffers)
        is_visible |= sweep.run(np.flatnonzero(is_inside), is_whole)
    return is_visible


class _Sweep:
    """The coverage mask of one frustum, as a plane moves through the scene from front to back.

    A patch is tested when the plane reaches it, and is added to the mask only when the plane has
    passed all of it. The mask therefore needs no depths.
    """

    def __init__(self, frustum: Frustum, bounds: Bounds, fetch: Fetch, buffers: BufferPool) -> None:
        self._views, self._bounds, self._fetch = frustum.views, bounds, fetch
        self._footprints = np.empty(len(bounds.spheres), FOOTPRINT)
        find_footprints(bounds, self._views, self._footprints)
        self._mask = buffers.empty(mask_shape(self._views), np.uint64)
        self._mask.fill(0)

    def run(self, patches: Array, is_whole: Array) -> Array:
        """Test `patches`, and return a bool for all. Those marked `is_whole` are drawn
        unclipped."""
        views, near, far = self._views, self._footprints["near"], self._footprints["far"]
        is_visible = np.zeros(len(near), bool)
        if not len(patches):
            return is_visible
        queue = patches[np.argsort(-near[patches], kind="stable")]
        last_useful = max(near[queue[int(len(queue) * (1 - _MIN_FRACTION_BEHIND))]], views.min_z)
        may_occlude = is_whole & (far > last_useful) & (near < views.max_z)
        waiting, accepted = queue[:0], 0
        while len(queue):
            is_passed = far[waiting] > near[queue[0]]
            self._add_occluders(waiting[is_passed])
            wanted = max(_MIN_STEP, int(accepted * _STEP_GROWTH))
            count = test_patches(
                queue, wanted, self._bounds, self._footprints, views, self._mask, is_visible
            )
            tested, queue, accepted = queue[:count], queue[count:], accepted + wanted
            waiting = np.append(
                waiting[~is_passed], tested[is_visible[tested] & may_occlude[tested]]
            )
        return is_visible

    def _add_occluders(self, patches: Array) -> None:
        """Read patches and add them to the mask. Each core takes its own range of scanlines."""
        if not len(patches):
            return
        fetched = self._fetch(patches.tolist())
        is_solid = [
            not (isinstance(one.patch, TexturedPatch) and one.patch.has_cutouts) for one in fetched
        ]
        addresses = np.array([one.addresses for one in fetched], np.int64)[is_solid]
        patches, footprints = patches[is_solid], self._footprints
        if not len(patches):
            return
        tops, bottoms = footprints["top"][patches], footprints["bottom"][patches]
        middles, cores = np.sort(tops + bottoms) // 2, usable_cores()
        marks = [0, *middles[np.arange(1, cores) * len(middles) // cores].tolist(), bottoms.max()]
        room = *addresses[:, 2:].max(axis=0).tolist(), int((bottoms - tops).max())

        def add(lines: tuple[int, int]) -> None:
            add_occluders(
                patches,
                addresses,
                *map(int, lines),
                self._bounds,
                footprints,
                self._views,
                Workspace.allocate(*room),
                self._mask,
            )

        in_parallel(add, pairwise(marks))
