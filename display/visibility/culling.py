"""Culling a scene's hidden patches, while reading and caching the visible ones."""

import math
import time

import numpy as np

from display.core.projections import Projection
from display.core.scene import Scene
from tetrapuzzles.common.arrays import Array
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

    def cull(self, scene: Scene, nodes: Array, projection: Projection, samples: int) -> Scene:
        """Return the scene without the patches that no sample sees, and with the others in memory.

        `nodes` has the NODE record of each of the scene's patches.
        """
        patches: dict[int, AddressedPatch] = {}
        self.reading_seconds = 0.0

        def fetch(positions: list[int]) -> list[AddressedPatch]:
            started, numbers = time.perf_counter(), [scene.nodes[k] for k in positions]
            patches.update(self._cache.held(numbers))
            missing = [number for number in numbers if number not in patches]
            patches.update(
                zip(missing, map(AddressedPatch.of, scene.read_all(missing)), strict=True)
            )
            self.reading_seconds += time.perf_counter() - started
            return [patches[number] for number in numbers]

        self._buffers.trim()
        is_visible = find_visible(
            scene,
            Bounds.of(nodes),
            np.ones(len(nodes), bool),
            projection,
            samples,
            fetch,
            self._buffers,
        )
        fetch(np.flatnonzero(is_visible).tolist())
        visible = scene.only(is_visible)
        self._cache.fetch(visible.nodes, patches.__getitem__)
        return visible._replace(read=lambda number: patches[number].patch, first_slow=math.inf)
