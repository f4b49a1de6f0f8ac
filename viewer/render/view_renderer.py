"""The view renderer: quick drafts in motion, and at rest the same pictures as the commands."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from display import Renderer
from display.core.colours import parse_colour
from display.core.lighting import UNLIT
from display.core.projections import Projection
from display.core.projections.beams import Beams
from display.core.scene import Backend, Frame, Scene, ShadingParameters, one_by_one
from display.options import RenderOptions
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cut import Cut
from viewer.gl.atlas import TextureAtlas
from viewer.gl.window import Window
from viewer.state.camera import Camera
from viewer.state.session import ViewState
from viewer.streaming.stream import CutStream

from .slices import slices_of
from .tints import tints_of

if TYPE_CHECKING:
    from display.backends.checked import CheckedGlBackend
    from display.backends.gl.backend import GlBackend
    from viewer.streaming.visibility import FrameVisibility


class ViewRenderer:
    """Renders a cut's views with the `cpu` or `gl` back end, from the patches in the store.

    `gpu_cache` is in bytes. The attribute `gl` is None when the `cpu` back end is in use.
    """

    def __init__(
        self,
        window: Window,
        state: ViewState,
        render_options: RenderOptions,
        stream: CutStream,
        gpu_cache: int,
    ) -> None:
        self._drawing, self._gpu_cache = render_options, gpu_cache
        self.drafts_have_shadows = True
        self._checked: CheckedGlBackend | None = None
        if render_options.backend == "gl" or (render_options.backend == "auto" and window.has_gpu):
            from display.backends import checked

            fall_back = _cpu_backend if render_options.backend == "auto" else None
            self._checked = checked.CheckedGlBackend(window.context, gpu_cache, fall_back)
        self.backend: Backend = self._checked or _cpu_backend()
        options: dict[str, Any] = {
            "shading": render_options.shading,
            "background": render_options.background,
        }
        self._final, self._draft = (
            Renderer(state.display, backend=self.backend, samples=samples, cache=0, **options)
            for samples in (render_options.samples, 1)
        )
        self.set_stream(stream)

    def set_stream(self, stream: CutStream) -> None:
        """Draw this stream's model from now on."""
        self.stream, self._store = stream, stream.store
        self.visibility: FrameVisibility | None = None
        """What culls the hidden patches of the frame that is being drawn, if anything does."""
        self.backend.clear_cache()
        if self.gl is not None:
            stream.limit_cut(self._gpu_cache)

    @property
    def gl(self) -> "GlBackend | None":
        """The `gl` back end, or None if the `cpu` one was chosen or has taken over."""
        return self._checked.gl if self._checked else None

    def renderer(self, state: ViewState, draft: bool = False) -> Renderer:
        """Return the draft or the full-quality `Renderer`, set to this display and look."""
        renderer = self._draft if draft else self._final
        renderer.display, renderer.light, renderer.colour = state.display, state.light, state.colour
        return renderer

    def scene(self, cut: Cut, state: ViewState, draft: bool, camera: Camera | None = None) -> Scene:
        """Return the posed, tinted and shadowed cut, in the camera's space if a camera is given."""
        pose = state.pose if camera is None else camera.view_matrix @ state.pose
        if draft and not self.drafts_have_shadows:
            state = state._replace(light=replace(state.light, shadows=0))
        # What is hidden stays coarse, but must cast the shadows that it does in the commands.
        receivers = self.stream.target_cut() if self.stream.is_exact and not draft else None
        scene = self.renderer(state).scene(
            cut, pose, self.stream.drawables(cut), draft=draft, receivers=receivers
        )
        if state.colouring != "own":
            scene = scene._replace(tints=tints_of(cut, state, self._store.patches))
        return scene._replace(
            read=one_by_one(self._store.patches.__getitem__), is_slow=False, bounds=None
        )

    def upload(self, nodes: Array) -> None:
        """Upload these nodes' patches to the GPU before a frame needs them."""
        read, unused = one_by_one(self._store.patches.__getitem__), np.empty(0)
        self.backend.load(Scene(list(dict.fromkeys(nodes.tolist())), read, unused, unused))

    def images(self, cut: Cut, state: ViewState, draft: bool) -> Array:
        """Render all of the display's images, as (n, height, width, 4) uint8."""
        renderer, scene = self.renderer(state, draft), self.scene(cut, state, draft)

        def draw(projection: Projection, **options: Any) -> Frame:
            visible = self._cull(scene, projection, renderer.shading_parameters().samples)
            return renderer.draw(visible, projection, **options)

        return state.display.images(draw)

    def _cull(self, scene: Scene, projection: Projection, samples: int) -> Scene:
        return self.visibility.cull(scene, projection, samples) if self.visibility else scene

    def draw(
        self,
        scene: Scene,
        beams: Beams,
        state: ViewState,
        draft: bool,
        target: TextureAtlas,
        slices: int,
    ) -> Iterator[None]:
        """Render the beams' images into the atlas `target`.

        The `cpu` back end yields after each of about `slices` bands of rows. The `gl` back end, and
        beams with a post pass, draw the whole frame without yielding.
        """
        shading_parameters = self._shading_parameters(
            state, 1 if draft else self._drawing.samples or 4
        )
        scene = self._cull(scene, beams, shading_parameters.samples)
        # Other sample counts may need several passes, which `Backend.draw` averages.
        if self._checked and self.gl and shading_parameters.samples in (1, 4):
            with self._checked.checking():
                for batch, atlas in self.gl.atlases(scene, beams, shading_parameters):
                    target.copy(beams.count, batch, atlas)
            if self.gl:
                return
        if slices == 1 or beams.post_pass is not None:
            target.upload(self.backend.draw(scene, beams, shading_parameters, False).colours)
        else:
            images = np.empty((beams.count, beams.size[1], beams.size[0], 4), np.uint8)
            model = self.stream.cut.model
            spheres = model.tables.nodes["sphere"][model.nodes_of(np.array(scene.nodes, int))]
            for rows, band_scene, band_beams in slices_of(
                scene, spheres, beams, slices, shading_parameters.samples
            ):
                images[:, rows] = self.backend.draw(
                    band_scene, band_beams, shading_parameters, False
                ).colours
                yield
            target.upload(images)

    def pick(self, state: ViewState, camera: Camera, uv: Array) -> Array | None:
        """Return the surface point, in display space, that the camera sees at `uv`, or None.

        It renders a one-pixel depth image of the patches near that ray.
        """
        line = camera.point_at(uv), camera.point_at(uv, -1)
        near = _near_line(self.stream.cut, state.pose, *line)
        beam, shading_parameters = camera.beam_through(uv), self._shading_parameters(state, 1)
        depths = self.backend.draw(
            self.scene(near, state._replace(light=UNLIT), True, camera),
            beam,
            shading_parameters,
            True,
        ).depths
        assert depths is not None
        return camera.point_at(uv, depths.item()) if np.isfinite(depths.item()) else None

    def _shading_parameters(self, state: ViewState, samples: int) -> ShadingParameters:
        light = UNLIT if self._drawing.shading == "unlit" else state.light
        return ShadingParameters(
            light.terms(),
            parse_colour(self._drawing.background),
            samples,
            is_adaptive=self._drawing.samples is None,
        )


def _cpu_backend() -> Backend:
    from display.backends.cpu.backend import CpuBackend

    return CpuBackend(0)  # It needs no cache of its own, since the patch store is one.


def _near_line(cut: Cut, pose: Array, one: Array, other: Array) -> Cut:
    """Return the patches whose bounding spheres meet the line through two display-space points."""
    matrix = cut.model.grid.to_display(pose)
    one, other = (np.linalg.solve(matrix[:, :3], point - matrix[:, 3]) for point in (one, other))
    spheres = cut.model.tables.nodes["sphere"][cut.nodes]
    away = np.cross(spheres[:, :3] - one, (other - one) / np.linalg.norm(other - one))
    return replace(cut, nodes=cut.nodes[np.linalg.norm(away, axis=1) <= spheres[:, 3]])
