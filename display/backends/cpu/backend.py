"""The `cpu` back end, which caches decoded patches and passes each projection to a rasteriser."""

from itertools import compress

import numpy as np

from display.core.clipping import PatchClipper
from display.core.projections import Beams, Cameras, Directions, Projection
from display.core.scene import Frame, Scene, ShadingParameters
from display.core.tessellation import bounds_of_patches, tessellate_patches
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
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
        self._bounds: dict[int, list[float]] = {}
        self._clipper = PatchClipper()
        self._buffers = BufferPool()

    def load(self, scene: Scene) -> None:
        self._fetch(scene)

    def draw(
        self, scene: Scene, projection: Projection, shading: ShadingParameters, depths: bool
    ) -> Frame:
        patches, buffers = self._fetch(scene), self._buffers
        buffers.trim()
        if scene.clip_plane is not None:
            scene, patches = self._clip(patches, scene, scene.clip_plane)
        light = scene.light_for(projection, shading.light)
        is_coarse = np.zeros(len(patches), bool)
        if scene.illumination.max_edges is not None:
            is_coarse = scene.needs_sample_shading(self._bounds_of(patches, scene))
        if isinstance(projection, Directions):
            self._tessellate(patches, scene, projection)
        mesh = transform_and_light(patches, scene, light, buffers)
        textures = prepare_textures(patches, mesh, scene, light, is_coarse, buffers)
        match projection:
            case Beams():
                return apply_post_pass(
                    draw_beams(mesh, textures, scene, projection, shading, depths, buffers),
                    projection,
                )
            case Cameras():
                return draw_cameras(
                    mesh, textures, projection, shading, depths, scene.is_approximate, buffers
                )
            case Directions():
                return draw_directions(
                    mesh, textures, projection, shading, depths, scene.is_approximate, buffers
                )

    def clear_cache(self) -> None:
        self.cache.clear()
        self._bounds.clear()
        self._clipper = PatchClipper()

    def close(self) -> None:
        self.clear_cache()
        self._buffers = BufferPool()

    def _fetch(self, scene: Scene) -> list[AddressedPatch]:
        """Return the scene's patches in order, reading those that are not in the cache."""
        return self.cache.fetch(scene.nodes, scene.read_ahead(self.cache))

    def _bounds_of(self, patches: list[AddressedPatch], scene: Scene) -> Array:
        """Return the (patches, 5) `patch_bounds`, which are kept for the next frame."""
        known = self._bounds
        new = {
            node: one for node, one in zip(scene.nodes, patches, strict=True) if node not in known
        }
        known |= zip(new, bounds_of_patches([*new.values()]).tolist(), strict=True)
        self._bounds = {node: known[node] for node in scene.nodes}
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
