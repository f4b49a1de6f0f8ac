"""The `cpu` back end, which caches decoded patches and passes each projection to a rasteriser."""

from itertools import compress

import numpy as np

from display.core.clipping import PatchClipper
from display.core.projections import Beams, Cameras, Directions, Projection
from display.core.scene import Frame, Scene, ShadingParameters
from display.core.tessellation import patch_bounds, tessellate_patches
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import AddressedPatch
from tetrapuzzles.lod.cache import PatchCache

from .beams import draw_beams
from .fragments import prepare_textures
from .post_pass import apply_post_pass
from .projecting import draw_cameras, draw_directions
from .vertex_stage import transform_and_light


class CpuBackend:
    """A `Backend` that draws in software, and caches up to `budget` bytes of patches."""

    name = "cpu"

    def __init__(self, budget: int) -> None:
        self.cache: PatchCache[AddressedPatch] = PatchCache(budget)
        self._bounds: dict[int, tuple[float, ...]] = {}
        self._clipper = PatchClipper()

    def load(self, scene: Scene) -> None:
        self._fetch(scene)

    def draw(
        self, scene: Scene, projection: Projection, shading: ShadingParameters, depths: bool
    ) -> Frame:
        patches = self._fetch(scene)
        if scene.clip_plane is not None:
            scene, patches = self._clip(patches, scene, scene.clip_plane)
            shading = shading._replace(winding=0)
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
        self._clipper = PatchClipper()

    def close(self) -> None:
        self.clear_cache()

    def _fetch(self, scene: Scene) -> list[AddressedPatch]:
        """Return the scene's patches in order, reading those that are not in the cache."""
        read = scene.read_ahead(self.cache)
        return self.cache.fetch(scene.nodes, lambda node: AddressedPatch.of(read(node)))

    def _bounds_of(self, patches: list[AddressedPatch], scene: Scene) -> Array:
        """Return the (patches, 5) `patch_bounds`, which are kept for the next frame."""
        self._bounds = {
            node: self._bounds.get(node) or patch_bounds(*cached.patch[:2])
            for node, cached in zip(scene.nodes, patches, strict=True)
        }
        return np.array(list(self._bounds.values())).reshape(-1, 5)

    def _clip(
        self, patches: list[AddressedPatch], scene: Scene, plane: Array
    ) -> tuple[Scene, list[AddressedPatch]]:
        """Clip the patches that cross the plane. Return the scene and the patches that are left."""
        bounds, patches = self._bounds_of(patches, scene), patches.copy()
        depths, radii = bounds[:, :3] @ plane[:3] + plane[3], bounds[:, 3]
        is_left, crossing = depths >= radii, np.flatnonzero(np.abs(depths) < radii).tolist()
        whole = [scene.nodes[k] for k in crossing], [patches[k].patch for k in crossing]
        for k, patch in zip(crossing, self._clipper.clip(*whole, plane), strict=True):
            patches[k], is_left[k] = AddressedPatch.of(patch), len(patch.triangles) > 0
        return scene.only(is_left), [*compress(patches, is_left)]

    def _tessellate(
        self, patches: list[AddressedPatch], scene: Scene, directions: Directions
    ) -> None:
        """Replace each of `patches` that has long triangles by a tessellated copy, in the list."""
        bounds = self._bounds_of(patches, scene)
        for number, patch in tessellate_patches(
            scene, directions, bounds, lambda k: patches[k].patch
        ):
            patches[number] = AddressedPatch.of(patch)
