"""The `cpu` back end: keeps decoded patches, and hands each projection to its rasteriser."""

from tetrapuzzles.cache import PatchCache

from ..projections import Projection
from ..scene import Frame, Look, Scene
from .beams import draw_beams
from .surface import Held, place


class CpuBackend:
    name = "cpu"

    def __init__(self, budget: int) -> None:
        self.cache: PatchCache[Held] = PatchCache(budget)

    def load(self, scene: Scene) -> None:
        self._fetch(scene)

    def draw(self, scene: Scene, projection: Projection, look: Look, depths: bool) -> Frame:
        return draw_beams(place(self._fetch(scene), scene, look.light), projection, look, depths)

    def forget(self) -> None:
        self.cache.clear()

    def close(self) -> None:
        self.forget()

    def _fetch(self, scene: Scene) -> list[Held]:
        return self.cache.fetch(scene.nodes, lambda node: Held.of(scene.read(node)))
