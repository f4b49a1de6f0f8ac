"""The `gl` back end, which keeps patches in GPU memory and draws their views as instances.

Each pair of a patch and a view that may see it is one instance, which the vertex shader projects
and clips to that view's tile of an atlas. A frame thus takes few draw calls, however many views it
has.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, cast

import numpy as np

from display.core.projections import Beams, Cameras, Directions, Projection
from display.core.scene import Frame, Scene, ShadingParameters, sample_positions
from display.core.tessellation import tessellate_patches
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cache import PatchCache

from .atlas import FramebufferAtlas
from .beams import views_of_beams
from .cameras import views_of_cameras
from .directions import views_of_directions
from .drawing import INSTANCE, draw_instances
from .lighting import ShadowTexture, lighting_uniforms
from .patch_buffers import GeometryPool, ResidentPatch
from .post_pass import PostPassRenderer
from .shaders import Variant, make_program, set_uniforms
from .textures import NORMAL_OFFSETS_UNIT, TEXELS_UNIT
from .views import ViewInstances

_MAX_ATLASES = 3
_CLIP_MARGIN = 1e-3  # Millimetres. Without it, float32 would speckle a surface in the clip plane.


class GlBackend:
    """A `Backend` that draws with OpenGL, and caches up to `budget` bytes of patches on the GPU.

    `context` is either a window's, which the caller keeps current, or a headless one that this
    object owns.
    """

    name = "gl"

    def __init__(self, context: Any, budget: int, *, owns_context: bool = False) -> None:
        self.context, self._owns_context = context, owns_context
        self._pool = GeometryPool(context)
        self.cache: PatchCache[ResidentPatch] = PatchCache(budget, self._pool.remove)
        self._programs: dict[tuple[str, Variant], Any] = {}
        self._atlases: dict[tuple[Any, ...], FramebufferAtlas] = {}
        self._table: Array | None = None
        self._table_texture = context.texture((1, 1), 3, dtype="f4")
        self._shadows = ShadowTexture(context)
        self._post_pass = PostPassRenderer(context)

    def load(self, scene: Scene) -> None:
        with self._current():
            self._fetch(scene)

    def draw(
        self, scene: Scene, projection: Projection, shading: ShadingParameters, depths: bool
    ) -> Frame:
        with self._current():
            if shading.samples in (1, 4) or self._supports_multisampling(shading.samples):
                return self._read(scene, projection, shading, depths)
            return self._average_passes(scene, projection, shading, depths)

    def atlases(
        self,
        scene: Scene,
        projection: Projection,
        shading: ShadingParameters,
        *,
        depths: bool = False,
        jitter: tuple[float, float] = (0, 0),
    ) -> Iterator[tuple[slice, FramebufferAtlas]]:
        """Draw the images in batches that fit an atlas, and yield each batch's range and atlas.

        The images stay on the GPU, and the next batch overwrites them. `jitter` shifts them, in
        pixels.
        """
        samples = min(shading.samples, self.context.max_samples)
        atlas = self._atlas(projection.size, projection.count, samples, depths)
        views = _views_of(projection)
        uniforms = views.uniforms | _transform_uniforms(scene)
        uniforms |= {"jitter": jitter, "sample_spacing": 1 / samples}
        light = scene.light_for(projection, shading.light)
        uniforms |= lighting_uniforms(light, scene.illumination.shadows)
        uniforms |= {"texels": TEXELS_UNIT, "normal_offsets": NORMAL_OFFSETS_UNIT}
        uniforms |= {"atlas_size": atlas.size, "image_size": projection.size}
        with self._residents(scene, projection) as residents:
            for first in range(0, projection.count, atlas.capacity):
                atlas.begin(shading.background)
                self._use_table(views.table)
                self._shadows.use(scene.illumination.shadows)
                self._draw_batch(scene, residents, views, atlas, first, uniforms)
                atlas.resolve()
                batch = slice(first, min(first + atlas.capacity, projection.count))
                if isinstance(projection, Beams):
                    self._post_pass.correct(atlas, projection, batch)
                yield batch, atlas

    def clear_cache(self) -> None:
        self.cache.clear()

    def close(self) -> None:
        with self._current():
            self.cache.clear()
            for resource in (self._pool, *self._programs.values(), *self._atlases.values()):
                resource.release()
            self._post_pass.release()
            self._shadows.release()
            self._table_texture.release()
        if self._owns_context:
            self._owns_context = False
            self.context.release()

    def _current(self) -> AbstractContextManager[Any]:
        return self.context if self._owns_context else nullcontext()

    def _supports_multisampling(self, samples: int) -> bool:
        return samples & (samples - 1) == 0 and samples <= min(self.context.max_samples, 16)

    def _fetch(self, scene: Scene) -> list[ResidentPatch]:
        """Upload the scene's patches that are missing, and return all of them."""
        read = scene.read_ahead(self.cache)
        return self.cache.fetch(scene.nodes, lambda node: self._pool.add(read(node).patch))

    @contextmanager
    def _residents(self, scene: Scene, projection: Projection) -> Iterator[list[ResidentPatch]]:
        """Yield the result of `_fetch`, with temporary tessellated patches where they are
        needed."""
        residents, temporary = self._fetch(scene), []
        try:
            if isinstance(projection, Directions):
                for index, patch in tessellate_patches(
                    scene,
                    projection,
                    _table_of(residents)[:, 4:],
                    lambda k: scene.read([scene.nodes[k]])[0].patch,
                ):
                    temporary.append(self._pool.add(patch))
                    residents[index] = temporary[-1]
            yield residents
        finally:
            for resident in temporary:
                self._pool.remove(resident)

    def _use_table(self, table: Array | None) -> None:
        """Bind a projection's lookup table to texture unit 0, and upload it if it is new."""
        if table is None:
            return
        if table is not self._table:
            self._table_texture.release()
            self._table_texture = self.context.texture(table.shape[1::-1], 3, table, dtype="f4")
            self._table = table
        self._table_texture.use(0)

    def _read(
        self,
        scene: Scene,
        projection: Projection,
        shading: ShadingParameters,
        depths: bool,
        **options: Any,
    ) -> Frame:
        """Draw all the images, and read them back from the GPU."""
        shape = projection.count, projection.size[1], projection.size[0]
        colours, z = np.empty((*shape, 4), np.uint8), np.empty(shape, "f4") if depths else None
        for batch, atlas in self.atlases(scene, projection, shading, depths=depths, **options):
            atlas.read(colours[batch], None if z is None else z[batch])
        return Frame(colours, z)

    def _average_passes(
        self, scene: Scene, projection: Projection, shading: ShadingParameters, depths: bool
    ) -> Frame:
        """Average one jittered pass per sample, for sample counts that the hardware lacks."""
        shape = projection.count, projection.size[1], projection.size[0]
        total = np.full((*shape, 4), shading.samples // 2, np.uint16)
        z = np.full(shape, -np.inf, np.float32) if depths else None
        for x, y in 0.5 - sample_positions(shading.samples):
            one = self._read(scene, projection, shading._replace(samples=1), depths, jitter=(x, y))
            total += one.colours
            if one.depths is not None:
                z = np.maximum(cast(Array, z), one.depths)
        return Frame((total // shading.samples).astype(np.uint8), z)

    def _atlas(self, *shape: Any) -> FramebufferAtlas:
        """Return an atlas made with these arguments, from a small least-recently-used cache."""
        atlas = self._atlases.pop(shape, None)
        if len(self._atlases) == _MAX_ATLASES:
            self._atlases.pop(next(iter(self._atlases))).release()
        self._atlases[shape] = atlas or FramebufferAtlas(self.context, *shape)
        return self._atlases[shape]

    def _draw_batch(
        self,
        scene: Scene,
        residents: list[ResidentPatch],
        views: ViewInstances,
        atlas: FramebufferAtlas,
        first: int,
        uniforms: Any,
    ) -> None:
        """Cull the patches for each view, and draw the images from `first` on into the atlas."""
        linear, shift = scene.grid_to_display[:, :3], scene.grid_to_display[:, 3]
        table, is_textured = (
            _table_of(residents),
            np.array([bool(one.images) for one in residents], bool),
        )
        radii, edges = table[:, 7:].T * np.linalg.norm(linear, 2)
        tiles = views.images - first
        seen = views.may_see(table[:, 4:7] @ linear.T + shift, radii)
        seen &= (tiles >= 0) & (tiles < atlas.capacity)
        of_views = np.zeros(len(tiles), INSTANCE)
        of_views["tile"] = np.column_stack([atlas.corners(tiles), views.columns])
        of_views["view"] = views.parameters
        is_per_sample = is_textured | (
            scene.needs_sample_shading(table[:, 4:]) & (not views.point_size)
        )
        kinds = np.column_stack([edges > views.longest_edge, is_textured, is_per_sample])
        is_unlit = bool(uniforms["light.is_unlit"])
        has_shadows = bool(len(scene.illumination.shadows.windows))
        for tessellated, textured, per_sample in sorted(set(map(tuple, kinds.tolist()))):
            is_of_kind = (kinds == (tessellated, textured, per_sample)).all(axis=1)
            drawn = seen & is_of_kind[:, None]
            patches, numbers = np.nonzero(drawn)
            if len(patches):
                instances = of_views.take(numbers)
                instances["tint"] = scene.tints[patches]
                variant = Variant(tessellated, textured, per_sample, has_shadows, is_unlit)
                program = self._program(views.source, variant)
                set_uniforms(program, uniforms | {"longest_edge": views.longest_edge})
                runs, counts = (
                    table[:, :2] if views.point_size else table[:, 2:4],
                    drawn.sum(axis=1),
                )
                images = [residents[k].images for k in np.flatnonzero(counts)] if textured else []
                what = runs, counts, instances, views.point_size, images
                draw_instances(self.context, program, self._pool.buffers(textured), *what)

    def _program(self, *key: Any) -> Any:
        if key not in self._programs:
            self._programs[key] = make_program(self.context, *key)
        return self._programs[key]


def _table_of(residents: list[ResidentPatch]) -> Array:
    """Return the numeric fields of the patches, as an (n, 9) float64 array."""
    return np.array([resident[:9] for resident in residents], float).reshape(-1, 9)


def _views_of(projection: Projection) -> ViewInstances:
    match projection:
        case Beams():
            return views_of_beams(projection)
        case Cameras():
            return views_of_cameras(projection)
        case Directions():
            return views_of_directions(projection)


def _transform_uniforms(scene: Scene) -> dict[str, Any]:
    """Return the uniforms of the grid-to-display transform, and of the clip plane.

    The transform is taken relative to `focus`, the grid point nearest to the screen's centre, so
    that float32 keeps its precision at any zoom.
    """
    linear, shift = scene.grid_to_display[:, :3], scene.grid_to_display[:, 3]
    focus = np.linalg.solve(linear, -shift).clip(0, 2**30).astype(np.int32)
    to_display = np.vstack([linear.T, linear @ focus + shift]).astype(np.float32)
    clip_plane = scene.clip_plane_in_display + np.array([0, 0, 0, _CLIP_MARGIN])
    return {
        "focus": focus,
        "to_display": to_display,
        "normal_matrix": scene.normal_matrix.T,
        "clip_plane": clip_plane.astype(np.float32),
    }
