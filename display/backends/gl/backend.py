"""The `gl` back end: patches stay in GPU memory, and all views of them are drawn as instances."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, cast

import numpy as np

from display.core.projections import Beams, Cameras, Directions, Projection
from display.core.scene import Frame, Look, Scene, sample_positions
from display.core.tessellation import divided
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cache import PatchCache

from .atlas import Atlas
from .beams import views_of_beams
from .cameras import views_of_cameras
from .directions import views_of_directions
from .drawing import INSTANCE, draw_instances
from .patch_buffers import Arena, Resident
from .post_pass import Corrector
from .shaders import make_program, set_uniforms
from .views import Views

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
        self._table: Array | None = None
        self._table_texture = context.texture((1, 1), 3, dtype="f4")
        self._corrector = Corrector(context)

    def load(self, scene: Scene) -> None:
        with self._current():
            self._fetch(scene)

    def draw(self, scene: Scene, projection: Projection, look: Look, depths: bool) -> Frame:
        with self._current():
            if look.samples in (1, 4) or self._multisamples(look.samples):
                return self._read(scene, projection, look, depths)
            return self._average_passes(scene, projection, look, depths)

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
        samples = min(look.samples, self.context.max_samples)
        atlas = self._atlas(projection.size, projection.count, samples, depths)
        views = _views_of(projection)
        uniforms = views.uniforms | _placing_uniforms(scene)
        uniforms |= {"light": look.light, "jitter": jitter}
        uniforms |= {"atlas_size": atlas.size, "image_size": projection.size}
        with self._residents(scene, projection) as residents:
            for first in range(0, projection.count, atlas.capacity):
                atlas.begin(look.background)
                self._use_table(views.table)
                self._draw_lot(scene, residents, views, atlas, first, uniforms)
                atlas.resolve()
                lot = slice(first, min(first + atlas.capacity, projection.count))
                if isinstance(projection, Beams):
                    self._corrector.correct(atlas, projection, lot)
                yield lot, atlas

    def forget(self) -> None:
        self.cache.clear()

    def close(self) -> None:
        with self._current():
            for part in (self._arena, *self._programs.values(), *self._atlases.values()):
                part.release()
            self._corrector.release()
            self._table_texture.release()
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

    @contextmanager
    def _residents(self, scene: Scene, projection: Projection) -> Iterator[Array]:
        """As `_fetch`, but with divided patches standing in for those that need it."""
        residents, passing = self._fetch(scene), []
        try:
            if isinstance(projection, Directions):
                for place, patch in divided(
                    scene, projection, residents[:, 4:], lambda k: scene.read(scene.nodes[k])
                ):
                    passing.append(self._arena.add(patch))
                    residents[place] = passing[-1]
            yield residents
        finally:
            for resident in passing:
                self._arena.remove(resident)

    def _use_table(self, table: Array | None) -> None:
        if table is None:
            return
        if table is not self._table:
            self._table_texture.release()
            self._table_texture = self.context.texture(table.shape[1::-1], 3, table, dtype="f4")
            self._table = table
        self._table_texture.use(0)

    def _read(
        self, scene: Scene, projection: Projection, look: Look, depths: bool, **options: Any
    ) -> Frame:
        shape = projection.count, projection.size[1], projection.size[0]
        colours, z = np.empty((*shape, 4), np.uint8), np.empty(shape, "f4") if depths else None
        for lot, atlas in self.atlases(scene, projection, look, depths=depths, **options):
            atlas.read(colours[lot], None if z is None else z[lot])
        return Frame(colours, z)

    def _average_passes(
        self, scene: Scene, projection: Projection, look: Look, depths: bool
    ) -> Frame:
        """For numbers of samples that the hardware does not have."""
        shape = projection.count, projection.size[1], projection.size[0]
        total = np.full((*shape, 4), look.samples // 2, np.uint16)
        z = np.full(shape, -np.inf, np.float32) if depths else None
        for x, y in 0.5 - sample_positions(look.samples):
            one = self._read(scene, projection, look._replace(samples=1), depths, jitter=(x, y))
            total += one.colours
            if one.depths is not None:
                z = np.maximum(cast(Array, z), one.depths)
        return Frame((total // look.samples).astype(np.uint8), z)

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
                runs = residents[:, :2] if views.point_size else residents[:, 2:4]
                what = runs, drawn.sum(axis=1), instances, views.point_size
                draw_instances(self.context, program, self._arena, *what)

    def _program(self, *key: Any) -> Any:
        if key not in self._programs:
            self._programs[key] = make_program(self.context, *key)
        return self._programs[key]


def _views_of(projection: Projection) -> Views:
    match projection:
        case Beams():
            return views_of_beams(projection)
        case Cameras():
            return views_of_cameras(projection)
        case Directions():
            return views_of_directions(projection)


def _placing_uniforms(scene: Scene) -> dict[str, Any]:
    linear, shift = scene.grid_to_display[:, :3], scene.grid_to_display[:, 3]
    focus = np.linalg.solve(linear, -shift).clip(0, 2**30).astype(np.int32)
    to_display = np.vstack([linear.T, linear @ focus + shift]).astype(np.float32)
    return {"focus": focus, "to_display": to_display, "normal_matrix": scene.normal_matrix.T}
