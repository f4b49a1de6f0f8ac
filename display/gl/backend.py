"""The `gl` back end: patches stay in GPU memory, and all views of them are drawn as instances."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.cache import PatchCache

from ..projections import Projection
from ..scene import Frame, Look, Scene, sample_positions
from .arena import Arena, Resident
from .atlas import Atlas
from .beams import views_of_beams
from .drawing import INSTANCE, draw_instances
from .shaders import make_program, set_uniforms
from .views import Views

_NO_DEPTH = -1e30
_MOST_ATLASES = 3


class GlBackend:
    """Draws in a window's context, which must be current, or in a headless one that it owns."""

    name = "gl"

    def __init__(self, context: Any, budget: int, *, owns_context: bool = False) -> None:
        self.context, self._owns_context = context, owns_context
        self._arena = Arena(context)
        self.cache: PatchCache[Resident] = PatchCache(budget, self._arena.remove)
        self._programs: dict[tuple[str, bool], Any] = {}
        self._atlases: dict[tuple[Any, ...], Atlas] = {}

    def load(self, scene: Scene) -> None:
        with self._current():
            self._fetch(scene)

    def draw(self, scene: Scene, projection: Projection, look: Look, depths: bool) -> Frame:
        shape = projection.count, projection.size[1], projection.size[0]
        with self._current():
            if look.samples in (1, 4) or self._multisamples(look.samples):
                colours = self._read(np.empty((*shape, 4), np.uint8), scene, projection, look)
            else:
                colours = self._average_passes(scene, projection, look)
            if not depths:
                return Frame(colours, None)
            z = self._read(np.empty((*shape, 1), np.float32), scene, projection, look, depths=True)
        return Frame(colours, np.where(z[..., 0] > _NO_DEPTH / 2, z[..., 0], -np.inf))

    def atlases(
        self,
        scene: Scene,
        projection: Projection,
        look: Look,
        *,
        depths: bool = False,
        jitter: tuple[float, float] = (0, 0),
    ) -> Iterator[tuple[slice, Atlas]]:
        """Draw as many images at a time as fit, and leave them on the GPU until the next lot."""
        samples = 1 if depths else min(look.samples, self.context.max_samples)
        atlas = self._atlas(projection.size, projection.count, samples, "f4" if depths else "f1")
        views, residents = views_of_beams(projection), self._fetch(scene)
        uniforms = views.uniforms | _placing_uniforms(scene)
        uniforms |= {"light": look.light, "show_depth": depths, "jitter": jitter}
        uniforms |= {"atlas_size": atlas.size, "image_size": projection.size}
        background = [_NO_DEPTH] * 4 if depths else [*np.divide(look.background, 255), 0]
        for first in range(0, projection.count, atlas.capacity):
            atlas.target.use()
            atlas.target.clear(*background)
            self._draw_lot(scene, residents, views, atlas, first, uniforms)
            atlas.resolve()
            yield slice(first, min(first + atlas.capacity, projection.count)), atlas

    def forget(self) -> None:
        self.cache.clear()

    def close(self) -> None:
        with self._current():
            for part in (self._arena, *self._programs.values(), *self._atlases.values()):
                part.release()
        if self._owns_context:
            self._owns_context = False
            self.context.release()

    def _current(self) -> AbstractContextManager[Any]:
        return self.context if self._owns_context else nullcontext()

    def _multisamples(self, samples: int) -> bool:
        return samples & (samples - 1) == 0 and samples <= min(self.context.max_samples, 16)

    def _fetch(self, scene: Scene) -> Array:
        """A row of `Resident` fields for each patch."""
        residents = self.cache.fetch(scene.nodes, lambda node: self._arena.add(scene.read(node)))
        return np.array(residents, float).reshape(-1, len(Resident._fields))

    def _read(self, images: Array, *arguments: Any, **options: Any) -> Array:
        for lot, atlas in self.atlases(*arguments, **options):
            atlas.read(images[lot])
        return images

    def _average_passes(self, scene: Scene, projection: Projection, look: Look) -> Array:
        """For numbers of samples that the hardware does not have."""
        one = np.empty((projection.count, projection.size[1], projection.size[0], 4), np.uint8)
        total = np.full(one.shape, look.samples // 2, np.uint16)
        for x, y in 0.5 - sample_positions(look.samples):
            total += self._read(one, scene, projection, look._replace(samples=1), jitter=(x, y))
        return (total // look.samples).astype(np.uint8)

    def _atlas(self, *shape: Any) -> Atlas:
        atlas = self._atlases.pop(shape, None)
        if len(self._atlases) == _MOST_ATLASES:
            self._atlases.pop(next(iter(self._atlases))).release()
        self._atlases[shape] = atlas or Atlas(self.context, *shape)
        return self._atlases[shape]

    def _draw_lot(
        self, scene: Scene, residents: Array, views: Views, atlas: Atlas, first: int, uniforms: Any
    ) -> None:
        linear, shift = scene.grid_to_display[:, :3], scene.grid_to_display[:, 3]
        radii, edges = residents[:, 7:].T * np.linalg.norm(linear, 2)
        places = views.images - first
        seen = views.sees(residents[:, 4:7] @ linear.T + shift, radii)
        seen &= (places >= 0) & (places < atlas.capacity)
        of_views = np.zeros(len(places), INSTANCE)
        of_views["tile"] = np.column_stack([atlas.corners(places), views.columns])
        of_views["view"] = views.parameters
        for divide in (False, True):
            drawn = seen & ((edges > views.longest_edge) == divide)[:, None]
            patches, numbers = np.nonzero(drawn)
            if len(patches):
                instances = of_views.take(numbers)
                instances["tint"] = scene.tints[patches]
                program = self._program(views.source, divide)
                set_uniforms(program, uniforms | {"longest_edge": views.longest_edge})
                runs, counts = residents[:, 2:4], drawn.sum(axis=1)
                draw_instances(self.context, program, self._arena, runs, counts, instances)

    def _program(self, *key: Any) -> Any:
        if key not in self._programs:
            self._programs[key] = make_program(self.context, *key)
        return self._programs[key]


def _placing_uniforms(scene: Scene) -> dict[str, Any]:
    linear, shift = scene.grid_to_display[:, :3], scene.grid_to_display[:, 3]
    focus = np.linalg.solve(linear, -shift).clip(0, 2**30).astype(np.int32)
    to_display = np.vstack([linear.T, linear @ focus + shift]).astype(np.float32)
    return {"focus": focus, "to_display": to_display, "normal_matrix": scene.normal_matrix.T}
