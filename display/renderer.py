"""Selecting a cut for a display, and rendering it into that display's images."""

import functools
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.sizes import parse_size
from tetrapuzzles.geometry.patch import AddressedPatch
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.model import Model

from .backends.factory import open_backend
from .core.colours import parse_colour
from .core.display import Display
from .core.lighting import UNLIT, Light
from .core.pose import as_pose
from .core.projections import Projection
from .core.scene import (
    Backend,
    Frame,
    Scene,
    ShadingParameters,
    default_tints,
    one_by_one,
)
from .core.sections import clip_plane_of, within_section
from .core.solids import winding_to_cull_by
from .core.texture_detail import drawables_for

if TYPE_CHECKING:
    from .illumination.shadow_maps import Illuminator
    from .visibility.culling import OcclusionCuller

BackendName: TypeAlias = Literal["auto", "gl", "cpu"]
Shading: TypeAlias = Literal["smooth", "flat", "unlit"]
LodRule: TypeAlias = Literal["appearance", "edges"]

MAX_SAMPLES = 64


def select(
    model: Model,
    display: Display,
    pose: Array,
    *,
    tolerance: float = 1.0,
    cull: bool = True,
    section: Section | None = None,
    lod: LodRule = "appearance",
) -> Cut:
    """Select the level of detail: one crack-free cut that serves all of a display's images.

    Args:
        tolerance: The longest mean edge allowed in a patch, in voxels; 0 is full resolution.
        cull: Leave out what lies outside the display's volume, and do not refine for it. A renderer
            then also skips the patches that others hide.
        section: A plane that cuts away one side of the model. The cut carries it to the renderer.
        lod: `appearance` allows longer edges where the surface is smooth and evenly coloured, and
            asks for shorter ones where it is rough. `edges` goes by length alone, as models of
            format version 1 always do.
    """
    from tetrapuzzles.lod.selection import select_cut  # Needs numba, which help does without.

    if lod not in ("appearance", "edges"):
        raise UsageError(f"There is no LOD rule '{lod}'. Give appearance or edges.")
    pose = as_pose(pose)
    resolution = within_section(display.resolution, section, pose)
    cut = select_cut(model, pose, resolution, tolerance, cull, lod == "appearance")
    return replace(cut, section=section)


class Renderer:
    """Draws cuts for a display, and caches their patches from frame to frame.

    Args:
        backend: `gl`, `cpu`, or `auto` for `gl` on a real GPU and `cpu` elsewhere.
        shading: `smooth`, `flat`, or `unlit` to show the stored colours.
        background: The background colour, as `RRGGBB`.
        samples: Antialiasing samples per pixel; 1 samples the pixel's centre. The default is 4, or
            1 for a projector wall.
        light: The lighting. The default is `Light()`.
        colour: Whether to show the scan's colours and textures, rather than plain stone.
        cache: The memory for patches, in bytes or as in `"1G"`. The current frame's patches are
            kept even if they exceed it.

    `display`, `light` and `colour` may be changed between frames. Use a renderer from one thread.
    `scene`, `draw`, `drawn` and `shading_parameters` are internal, as is passing a `Backend`
    object.
    """

    def __init__(
        self,
        display: Display,
        *,
        backend: BackendName | Backend = "auto",
        shading: Shading = "smooth",
        background: str = "000000",
        samples: int | None = None,
        light: Light | None = None,
        colour: bool = True,
        cache: int | str = "512M",
    ) -> None:
        if shading not in ("smooth", "flat", "unlit"):
            raise UsageError(f"There is no shading '{shading}'. Give smooth, flat or unlit.")
        if samples is not None and samples not in range(1, MAX_SAMPLES + 1):
            raise UsageError(f"There cannot be {samples} samples a pixel. Give 1 to {MAX_SAMPLES}.")
        self.display = display
        self.light = light or Light()
        self.colour = colour
        self.seconds = {"load": 0.0, "render": 0.0}
        """The seconds that the last `render` took to read patches, and to draw them."""
        self._shading, self._samples, self._background = shading, samples, parse_colour(background)
        self._cache = parse_size(cache)
        self._backend = open_backend(backend, self._cache) if isinstance(backend, str) else backend
        self._reads_patches = isinstance(backend, str)  # The viewer brings its own.
        self._patches_of: tuple[Model, bool] | None = None
        """The model whose patches are cached, and whether their occlusion is only for the sides."""
        self._illuminator: Illuminator | None = None
        self._culler: OcclusionCuller | None = None
        self._drawn: set[int] = set()

    @property
    def backend(self) -> str:
        """The name of the back end in use: `gl` or `cpu`."""
        return self._backend.name

    def render(self, cut: Cut, pose: Array, *, alpha: bool = False) -> Array:
        """Draw the cut, and return the images as (images, height, width, 3) uint8, top row first.

        With `alpha`, a fourth channel gives the fraction of each pixel that the model covers.
        """
        started = time.perf_counter()
        scene = self.scene(cut, pose)
        self.seconds = {"load": time.perf_counter() - started}
        images = self.display.images(functools.partial(self.draw, scene))
        self.seconds["render"] = time.perf_counter() - started - self.seconds["load"]
        return images if alpha else images[..., :3]

    def drawn(self, cut: Cut) -> Cut:
        """Return the part of `cut` that has not been found hidden since its `scene` was made."""
        nodes = cut.model.nodes_of(np.array(sorted(self._drawn), np.int32))
        return replace(cut, nodes=nodes)

    def scene(
        self,
        cut: Cut,
        pose: Array,
        drawables: Array | None = None,
        *,
        draft: bool = False,
        receivers: Cut | None = None,
    ) -> Scene:
        """Describe a posed cut for the back end, clearing its cache if the model has changed.

        `drawables` overrides the choice of texture levels. The shadows are those of the present
        `light`, and coarser for a `draft`. They are planned for the cut `receivers`, if there is
        one.
        """
        model, pose, self._drawn = cut.model, as_pose(pose), set()
        sides_only = self._shading != "unlit" and self._reads_patches and not self.light.occlusion
        if (model, sides_only) != self._patches_of:
            self._backend.clear_cache()
            self._patches_of, self._illuminator, self._culler = (model, sides_only), None, None
        read: Callable[[Sequence[int]], list[AddressedPatch]] = model.read_drawables
        if self._shading == "flat":
            from .core.flat_shading import faceted

            read = one_by_one(lambda number: faceted(model.read_drawable(number)))
        if drawables is None:
            drawables = drawables_for(cut, pose, self.display)
        tints = default_tints(len(cut.nodes), model.has_colour and self.colour)
        scene = Scene(
            drawables.tolist(),
            read,
            model.grid.to_display(pose),
            tints,
            is_slow=True,
            clip_plane=clip_plane_of(cut),
            bounds=model.tables.nodes[cut.nodes] if cut.is_culled else None,
            is_approximate=cut.is_approximate,
            winding=winding_to_cull_by(cut),
        )
        if self._shading == "unlit":
            return scene
        return self._illuminate(scene, receivers or cut, pose, draft, sides_only)

    def _illuminate(
        self, scene: Scene, cut: Cut, pose: Array, draft: bool, sides_only: bool
    ) -> Scene:
        from .illumination.occlusion import occlusion_of  # These need numba.
        from .illumination.shadow_maps import Illuminator
        from .illumination.shadow_planning import plan_shadows

        if self._illuminator is None:
            self._illuminator = Illuminator(
                occlusion_of(cut.model, sides_only), cut.model.read_patch
            )
        plan = plan_shadows(cut, pose, self.display, self.light, draft)
        return self._illuminator.illuminate(scene, plan, self.display.resolution)

    def draw(
        self, scene: Scene, projection: Projection, *, depths: bool = False, eye: Vector = (0, 0, 1)
    ) -> Frame:
        """Draw one projection's images, lit for a viewer in the direction `eye`."""
        shading = self.shading_parameters(eye)
        if scene.bounds is not None:
            scene = self._cull(scene, projection, shading.samples)
        started = time.perf_counter()
        self._backend.load(scene)
        self.seconds["load"] += time.perf_counter() - started
        self._drawn.update(scene.nodes)
        return self._backend.draw(scene, projection, shading, depths)

    def _cull(self, scene: Scene, projection: Projection, samples: int) -> Scene:
        from .visibility.culling import OcclusionCuller  # Needs numba.

        culler = self._culler = self._culler or OcclusionCuller(self._cache)
        scene = culler.cull(scene, projection, samples)
        self.seconds["load"] += culler.reading_seconds
        return scene

    def shading_parameters(self, eye: Vector = (0, 0, 1)) -> ShadingParameters:
        """Return the light, background and sample count for a viewer in the direction `eye`."""
        light = UNLIT if self._shading == "unlit" else self.light
        samples = self._samples or self.display.default_samples
        return ShadingParameters(
            light.terms(eye), self._background, samples, is_adaptive=self._samples is None
        )

    def close(self) -> None:
        """Free the cached patches and any OpenGL context, as the end of a `with` block does."""
        self._backend.close()
        self._patches_of = self._illuminator = self._culler = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
