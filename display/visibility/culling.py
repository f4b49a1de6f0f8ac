"""Culling a scene's hidden patches, while reading and caching the visible ones."""

import time
from collections.abc import Sequence

from display.core.projections import Projection
from display.core.scene import Scene
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.geometry.patch import AddressedPatch
from tetrapuzzles.lod.cache import PatchCache

from .coverage import Bounds
from .sweep import find_visible


class OcclusionCuller:
    """Culls the scenes of one model, and caches up to `budget` bytes of their patches."""

    def __init__(self, budget: int) -> None:
        self.reading_seconds = 0.0
        """The time that the last `cull` spent reading patches."""
        self._cache: PatchCache[AddressedPatch] = PatchCache(budget)
        self._buffers = BufferPool()

    def cull(self, scene: Scene, projection: Projection, samples: int) -> Scene:
        """Return the scene without the patches that no sample sees, and with the others in memory.

        The scene must have `bounds`.
        """
        assert scene.bounds is not None
        patches: dict[int, AddressedPatch] = {}
        self.reading_seconds = 0.0

        def read(numbers: Sequence[int]) -> list[AddressedPatch]:
            started = time.perf_counter()
            patches.update(self._cache.held(numbers))
            missing = [number for number in numbers if number not in patches]
            patches.update(zip(missing, scene.read_all(missing), strict=True))
            self.reading_seconds += time.perf_counter() - started
            return [patches[number] for number in numbers]

        self._buffers.trim()
        held = scene._replace(read=read, is_slow=False)
        found = find_visible(held, Bounds.of(scene.bounds), projection, samples, self._buffers)
        visible = held._replace(bounds=None, open_views=found.open_views).only(found.is_visible)
        read(visible.nodes)
        self._cache.fetch(visible.nodes, patches.__getitem__)
        return visible
