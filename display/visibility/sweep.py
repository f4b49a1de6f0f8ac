"""The front-to-back sweep that finds which of a scene's patches any sample can see.

A plane moves through the scene. A patch is tested when the plane reaches it, and is added to the
coverage mask only when the plane has passed all of it. The mask therefore needs no depths.
"""

from collections.abc import Callable
from itertools import compress, pairwise

import numpy as np

from display.core.projections import Beams, Directions, Projection
from display.core.scene import LINES_PER_RUN, Scene
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.common.threads import in_parallel, usable_cores
from tetrapuzzles.geometry.patch import AddressedPatch, TexturedPatch

from .contours import Workspace, add_occluders
from .coverage import (
    FOOTPRINT,
    Bounds,
    Visibility,
    add_rectangles,
    find_footprints,
    mask_shape,
    test_patches,
)
from .views import Frustum, frusta_of

# Each step of the sweep accepts this many patches, or this fraction of those accepted so far.
_MIN_STEP, _STEP_GROWTH = 24, 0.06
_STEP_GROWTH_OF_ESTIMATE = 0.25
_MIN_FRACTION_BEHIND = 0.05  # With fewer of the patches behind it, an occluder cannot pay.

# A sweep of many views is costly. So a large scene is first swept in a few of them, with bounding
# rectangles as occluders. If even those hide little, nothing is culled.
_MIN_PATCHES_TO_ESTIMATE, _VIEWS_TO_ESTIMATE, _MIN_HIDDEN_FRACTION = 100, 4, 0.4


def find_visible(
    scene: Scene,
    bounds: Bounds,
    projection: Projection,
    samples: int,
    buffers: BufferPool,
    is_deep: bool = False,
) -> Visibility:
    """Test `bounds`, which are those of the scene's patches and then any others.

    Only the scene's visible patches are read, and only they hide anything. `is_deep` says that much
    is known to be hidden, so that no estimate is needed.
    """
    count = len(bounds.spheres)
    everything = Visibility(np.ones(count, bool), np.empty((count, 0), np.uint64))
    if isinstance(projection, Directions) and projection.point_size:
        return everything
    is_multi_view = isinstance(projection, Beams) and projection.count > _VIEWS_TO_ESTIMATE
    if is_multi_view and len(scene.nodes) >= _MIN_PATCHES_TO_ESTIMATE and not is_deep:
        assert isinstance(projection, Beams)
        if _estimate_hidden_fraction(scene, bounds, projection, buffers) < _MIN_HIDDEN_FRACTION:
            return everything
    runs = -(-projection.size[1] * samples // LINES_PER_RUN) * is_multi_view
    is_visible, open_views = np.zeros(count, bool), np.zeros((count, runs), np.uint64)
    for frustum in frusta_of(projection, scene.grid_to_display, samples):
        sweep, found = (
            _Sweep(scene, bounds, frustum, buffers),
            Visibility(is_visible & False, open_views),
        )
        sweep.run(sweep.add_patches, found, _STEP_GROWTH)
        is_visible |= found.is_visible
    return Visibility(is_visible, open_views)


def _estimate_hidden_fraction(
    scene: Scene, bounds: Bounds, beams: Beams, buffers: BufferPool
) -> float:
    """Return a quick upper estimate of the fraction of the scene's patches that a sweep culls."""
    count = len(scene.nodes)
    some = beams.only(np.linspace(0, beams.count - 1, _VIEWS_TO_ESTIMATE).astype(int).tolist())
    (frustum,) = frusta_of(some, scene.grid_to_display, 1)
    sweep = _Sweep(scene, Bounds(*(array[:count] for array in bounds)), frustum, buffers)
    found = Visibility(np.zeros(count, bool), np.empty((count, 0), np.uint64))
    sweep.run(sweep.add_rectangles, found, _STEP_GROWTH_OF_ESTIMATE)
    return 1 - float(found.is_visible.mean())


class _Sweep:
    """The coverage mask of one frustum, and the places of the patches in it."""

    def __init__(self, scene: Scene, bounds: Bounds, frustum: Frustum, buffers: BufferPool) -> None:
        self._scene, self._bounds, self._frustum = scene, bounds, frustum
        self._footprints = np.empty(len(bounds.spheres), FOOTPRINT)
        find_footprints(bounds, frustum.views, self._footprints)
        self._mask = buffers.empty(mask_shape(frustum.views), np.uint64)
        self._mask.fill(0)
        self._arguments = bounds, self._footprints, frustum.views

    def run(self, add: Callable[[Array], None], found: Visibility, growth: float) -> None:
        """Test all the bounds, and call `add` with the visible patches that have been passed."""
        near, far = self._footprints["near"], self._footprints["far"]
        is_inside, may_occlude = self._classify()
        queue = np.flatnonzero(is_inside)
        if not len(queue):
            return
        queue = queue[np.argsort(-near[queue])]
        may_occlude &= far > near[queue[int(len(queue) * (1 - _MIN_FRACTION_BEHIND))]]
        waiting, accepted = queue[:0], 0
        while len(queue):
            if (is_passed := far[waiting] > near[queue[0]]).any():
                add(waiting[is_passed])
            wanted = max(_MIN_STEP, int(accepted * growth))
            count = test_patches(queue, wanted, *self._arguments, self._mask, found)
            tested, queue, accepted = queue[:count], queue[count:], accepted + wanted
            occluders = tested[found.is_visible[tested] & may_occlude[tested]]
            waiting = np.append(waiting[~is_passed], occluders)

    def _classify(self) -> tuple[Array, Array]:
        """Return which bounds may be in the frustum, and which hold a patch that nothing clips."""
        scene, (views, near, sides) = self._scene, self._frustum
        (x, y, z), radii = self._bounds.spheres.T[:3].astype(float), self._bounds.spheres[:, 3]
        to_display = np.vstack([scene.grid_to_display, [0, 0, 0, 1]])

        def distances(plane: Array) -> Array:
            """Return the centres' distances in grid steps from a plane in display space."""
            a, b, c, d = (on_grid := plane @ to_display) / np.linalg.norm(on_grid[:3])
            return a * x + b * y + c * z + d

        is_inside = np.ones(len(radii), bool)
        for plane in sides:
            is_inside &= distances(plane) >= -radii
        is_whole = (np.arange(len(radii)) < len(scene.nodes)) & (distances(near) > radii)
        if scene.clip_plane is not None:
            is_whole &= distances(scene.clip_plane_in_display) > radii
        is_whole &= (views.min_z < self._footprints["far"]) & (
            self._footprints["near"] < views.max_z
        )
        return is_inside, is_whole

    def add_rectangles(self, patches: Array) -> None:
        add_rectangles(patches, *self._arguments, self._mask)

    def add_patches(self, patches: Array) -> None:
        """Read patches and add them to the mask. Each core takes its own range of scanlines."""
        read = self._scene.read([self._scene.nodes[k] for k in patches.tolist()])
        is_opaque = [
            not (isinstance(one.patch, TexturedPatch) and one.patch.has_cutouts) for one in read
        ]
        if not any(is_opaque):
            return
        patches, addresses = patches[is_opaque], AddressedPatch.table([*compress(read, is_opaque)])
        tops, bottoms = self._footprints["top"][patches], self._footprints["bottom"][patches]
        middles, cores = np.sort(tops + bottoms) // 2, usable_cores()
        marks = middles[np.arange(1, cores) * len(middles) // cores].tolist()
        room = *addresses[:, 2:].max(axis=0).tolist(), int((bottoms - tops).max())

        def add(lines: tuple[int, int]) -> None:
            work = Workspace.allocate(*room)
            add_occluders(
                patches, addresses, lines[0], lines[1], *self._arguments, work, self._mask
            )

        in_parallel(add, pairwise([0, *marks, int(bottoms.max())]))
