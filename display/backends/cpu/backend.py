"""The `cpu` back end, which caches decoded patches and passes each projection to a rasteriser."""

import numpy as np

from display.core.projections import Beams, Cameras, Directions, Projection
from display.core.scene import Frame, Scene, ShadingParameters
from display.core.tessellation import patch_bounds, tessellate_patches
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cache import PatchCache

from .beams import draw_beams
from .fragments import prepare_textures
from .post_pass import apply_post_pass
from .projecting import draw_cameras, draw_directions
from .vertex_stage import CachedPatch, transform_and_light


class CpuBackend:
    """A `Backend` that draws in software, and caches up to `budget` bytes of patches."""

    name = "cpu"

    def __init__(self, budget: int) -> None:
        self.cache: PatchCache[CachedPatch] = PatchCache(budget)
        self._bounds: dict[int, tuple[float, ...]] = {}

    def load(self, scene: Scene) -> None:
        self._fetch(scene)

    def draw(
        self, scene: Scene, projection: Projection, shading: ShadingParameters, depths: bool
    ) -> Frame:
        patches = self._fetch(scene)
        light = scene.light_for(projection, shading.light)
        is_coarse = np.zeros(len(patches), bool)
        if scene.illumination.max_edges is not None:
            is_coarse = scene.needs_sample_shading(self._bounds_of(patches, scene))
        if isinstance(projection, Directions):
            self._tessellate(patches, scene, projection)
        mesh = transform_and_light(patches, scene, light)
        textures = prepare_textures(patches, mesh, scene, light, is_coarse)
        match projection:
            case Beams():
                return apply_post_pass(
                    draw_beams(mesh, textures, projection, shading, depths), projection
                )
            case Cameras():
                return draw_cameras(mesh, textures, projection, shading, depths)
            case Directions():
                return draw_directions(mesh, textures, projection, shading, depths)

    def clear_cache(self) -> None:
        self.cache.clear()
        self._bounds.clear()

    def close(self) -> None:
        self.clear_cache()

    def _fetch(self, scene: Scene) -> list[CachedPatch]:
        """Return the scene's patches in order, reading those that are not in the cache."""
        read = scene.read_ahead(self.cache)
        return self.cache.fetch(scene.nodes, lambda node: CachedPatch.of(read(node)))

    def _bounds_of(self, patches: list[CachedPatch], scene: Scene) -> Array:
        """Return the (patches, 5) `patch_bounds`, which are kept for the next frame."""
        self._bounds = {
            node: self._bounds.get(node) or patch_bounds(*cached.patch[:2])
            for node, cached in zip(scene.nodes, patches, strict=True)
        }
        return np.array(list(self._bounds.values())).reshape(-1, 5)

    def _tessellate(self, patches: list[CachedPatch], scene: Scene, directions: Directions) -> None:
        """Replace each of `patches` that has long triangles by a tessellated copy, in the list."""
        bounds = self._bounds_of(patches, scene)
        for number, patch in tessellate_patches(
            scene, directions, bounds, lambda k: patches[k].patch
        ):
            patches[number] = CachedPatch.of(patch)
