"""Drawing a planned shadow map, and adding it to a scene with the model's occlusion."""

from collections.abc import Callable

import numpy as np

from display.core.clipping import PatchClipper
from display.core.lighting import CASCADE_RATIO, NO_SHADOW_MAP, ShadowMap
from display.core.scene import Illumination, Scene
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.threads import in_parallel
from tetrapuzzles.geometry.patch import DrawablePatch, Patches
from tetrapuzzles.lod.cache import PatchCache
from tetrapuzzles.lod.resolution import Resolution

from .depth_maps import NO_MAP, draw_depths, join_patches
from .occlusion import AmbientOcclusion
from .shadow_planning import ShadowPlan

_CASTER_CACHE = 48 << 20


class Illuminator:
    """Adds shadows and occlusion to the scenes of one model. `read` returns a caster's patch."""

    def __init__(self, occlusion: AmbientOcclusion, read: Callable[[int], DrawablePatch]) -> None:
        self.occlusion, self._read = occlusion, read
        self._casters: PatchCache[DrawablePatch] = PatchCache(_CASTER_CACHE)
        self._clipper = PatchClipper()
        self._last: tuple[object, ShadowMap] = None, NO_SHADOW_MAP

    def illuminate(self, scene: Scene, plan: ShadowPlan, resolution: Resolution) -> Scene:
        """Return the scene with its shadow map, and with a `read` that applies the occlusion."""
        matrix, read = scene.grid_to_display, scene.read

        def openness_at(point: Array) -> float:
            return self.occlusion.openness_at(np.linalg.solve(matrix[:, :3], point - matrix[:, 3]))

        def max_edges(points: Array) -> Array:
            return plan.layout["max_edge"] * resolution.voxel_size(points)

        is_fine = 0 < plan.layout["max_edge"] < np.inf
        return scene._replace(
            read=lambda nodes: self.occlusion.apply_to_all(read(nodes)),
            is_slow=True,
            illumination=Illumination(
                self._shadow_map(plan, scene), openness_at, max_edges if is_fine else None
            ),
        )

    def _shadow_map(self, plan: ShadowPlan, scene: Scene) -> ShadowMap:
        """Return the plan's shadow map, which is the last one if nothing has changed."""
        if not plan.layout["cascades"]:
            return NO_SHADOW_MAP
        matrix, plane = scene.grid_to_display, scene.clip_plane
        key = (
            plan.layout.tobytes(),
            plan.casters,
            matrix.tobytes(),
            plane is None or plane.tobytes(),
        )
        if key != self._last[0]:
            casters = self._casters.fetch(plan.casters, self._read)
            if plane is not None:
                casters = self._clipper.clip(plan.casters, casters, plane)
            self._last = key, _draw_cascades(join_patches(casters), plan.layout, matrix)
        return self._last[1]


def _draw_cascades(casters: Patches, layout: Array, grid_to_display: Array) -> ShadowMap:
    """Draw each cascade into its own rows of one array of depths."""
    left, top, widths, heights = layout["windows"][: layout["cascades"]].T
    starts = np.append(0, np.cumsum(heights))
    depths = np.empty((starts[-1], widths.max()), np.float32)
    grid_to_light = layout["to_light"] @ np.vstack([grid_to_display, [0, 0, 0, 1]])

    def draw(cascade: int) -> None:
        to_map = grid_to_light / CASCADE_RATIO**cascade
        to_map[:2, 3] -= left[cascade], top[cascade]
        draw_depths(casters, to_map, depths[starts[cascade] : starts[cascade + 1]], NO_MAP)

    in_parallel(draw, range(len(heights)))
    windows = np.column_stack([-left, starts[:-1] - top, starts[:-1], starts[1:]])
    sphere = np.append(layout["centre"], layout["radius"])
    to_light, sphere, windows = (
        np.ascontiguousarray(array, np.float32) for array in (layout["to_light"], sphere, windows)
    )
    return ShadowMap(depths, to_light, sphere, windows, bool(layout["has_penumbra"]))
