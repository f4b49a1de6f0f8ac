"""The `cpu` back end: keeps decoded patches, and hands each projection to its rasteriser."""

import numpy as np

from display.core.projections import Beams, Cameras, Directions, Projection
from display.core.scene import Frame, Look, Scene
from display.core.tessellation import divided, measure
from tetrapuzzles.lod.cache import PatchCache

from .beams import draw_beams
from .post_pass import corrected
from .projecting import draw_cameras, draw_directions
from .vertex_stage import Held, place


class CpuBackend:
    name = "cpu"

    def __init__(self, budget: int) -> None:
        self.cache: PatchCache[Held] = PatchCache(budget)
        self._bounds: dict[int, tuple[float, ...]] = {}

    def load(self, scene: Scene) -> None:
        self._fetch(scene)

    def draw(self, scene: Scene, projection: Projection, look: Look, depths: bool) -> Frame:
        patches = self._fetch(scene)
        if isinstance(projection, Directions):
            self._divide(patches, scene, projection)
        surface = place(patches, scene, look.light)
        match projection:
            case Beams():
                return corrected(draw_beams(surface, projection, look, depths), projection)
            case Cameras():
                return draw_cameras(surface, projection, look, depths)
            case Directions():
                return draw_directions(surface, projection, look, depths)

    def forget(self) -> None:
        self.cache.clear()
        self._bounds.clear()

    def close(self) -> None:
        self.forget()

    def _fetch(self, scene: Scene) -> list[Held]:
        return self.cache.fetch(scene.nodes, lambda node: Held.of(scene.read(node)))

    def _divide(self, patches: list[Held], scene: Scene, directions: Directions) -> None:
        """Replace those of the scene's `patches` that have long triangles."""
        self._bounds = {
            node: self._bounds.get(node) or measure(*held.patch)
            for node, held in zip(scene.nodes, patches, strict=True)
        }
        bounds = np.array(list(self._bounds.values())).reshape(-1, 5)
        for number, patch in divided(scene, directions, bounds, lambda k: patches[k].patch):
            patches[number] = Held.of(patch)
