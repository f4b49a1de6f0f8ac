"""The compositor, which turns a frame request into the window's pixels."""

from collections.abc import Iterator

import numpy as np

from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array
from viewer.gl import raw_gl
from viewer.gl.atlas import Blitter, TextureAtlas
from viewer.gl.glass_window import LookingGlassWindow
from viewer.gl.interlacing import Interlacer
from viewer.gl.window import Window
from viewer.state import layout, modes
from viewer.state.modes import FrameRequest
from viewer.state.session import ViewState

from .outline import outline_of
from .view_renderer import ViewRenderer
from .wireframes import Wireframes

_SURROUND = 0.11, 0.115, 0.13


class Compositor:
    """Renders the images that a mode needs into texture atlases, and lays them out in the window.

    `render` is the costly step. `present` only shows its result, so it can be repeated whenever the
    panel changes.
    """

    def __init__(self, window: Window, view_renderer: ViewRenderer, fullscreen: bool) -> None:
        self._window, self._view_renderer, self._fullscreen = window, view_renderer, fullscreen
        self.looking_glass: LookingGlassWindow | None = None
        self.margin = 0
        """The width, in pixels, that is left for the panel at the window's left."""
        self.shows_outline = False
        """Whether to trace the line in which any section plane meets the surface."""
        self._outline: tuple[FrameRequest, Array] | None = None
        blitter = Blitter(window.context)
        self._atlas, self._views = TextureAtlas(blitter), TextureAtlas(blitter)
        self._interlacer: Interlacer | None = None
        self._wireframes: Wireframes | None = None
        self._projector_images: tuple[FrameRequest, Array] | None = None

    def render(self, request: FrameRequest, slices: int = 1) -> Iterator[None]:
        """Render a frame into the atlases, yielding after each of about `slices` slices.

        The caller may abandon the iterator. The previous picture stays until the iterator ends.
        """
        state, cut, _, draft, _ = request
        view_renderer, camera = self._view_renderer, modes.camera_of(request)
        viewports = modes.viewports_of(request, camera)
        if state.mode != "eye":
            self._projector_images = None
        if state.mode in ("quilt", "native") or self.drives_looking_glass(state):
            scene, beams = view_renderer.scene(cut, state, draft), modes.views_of(request)
            yield from view_renderer.draw(scene, beams, state, draft, self._views, slices)
        if (is_central := modes.is_central(state)) or state.mode == "wall":
            scene = view_renderer.scene(cut, state, draft, camera if is_central else None)
            beams = modes.beams_of(request, camera, viewports)
            yield from view_renderer.draw(scene, beams, state, draft, self._atlas, slices)
        elif state.mode == "eye":
            self._render_eye(request, viewports)
        elif state.mode == "picture":
            self._render_picture(request)
            viewports = modes.picture_viewport(request, self._atlas.image_size, self._fullscreen)
        self.last_request, self.camera, self._centred_viewports = request, camera, viewports

    @property
    def viewports(self) -> Array:
        """The (n, 4) box of each image in the window."""
        return self._centred_viewports + np.array([self.margin, 0, 0, 0])

    @property
    def area(self) -> tuple[int, int]:
        """The width and height of the picture area, beside the panel."""
        return layout.beside_panel(self._window.size, self.margin)

    @property
    def picture_box(self) -> Array:
        """The (4,) box in the window that holds all the images, without the surround."""
        return layout.bounding_box(self.viewports, np.array([self.margin, 0, *self.area]))

    def present(self) -> None:
        """Draw the last rendered frame and its overlays into the window's back buffer."""
        state = self.last_request.state
        self._window.use()
        self._clear()
        if state.mode == "picture" and self._atlas.count == 2:
            self._present_pair()
        elif state.mode == "native":
            self._present_native()
        else:
            (self._views if state.mode == "quilt" else self._atlas).show(
                self.viewports, self._smooth
            )
        if modes.is_central(state):
            self._present_wireframes()

    def present_on_looking_glass(self) -> None:
        """Show the last rendered views on the Looking Glass, if one is being driven."""
        state = self.last_request.state
        if self.looking_glass is not None and state.unit.calibration is not None:
            self.looking_glass.show(self._views, state.unit.calibration, self._smooth)

    def drives_looking_glass(self, state: ViewState) -> bool:
        """Return whether a Looking Glass shows this state, so that every mode needs all views."""
        return self.looking_glass is not None and state.unit.calibration is not None

    @property
    def _smooth(self) -> bool:
        """Whether to filter textures. Drafts skip it on software OpenGL, where it is slow."""
        return self._window.has_gpu or not self.last_request.draft

    def _render_eye(self, request: FrameRequest, viewports: Array) -> None:
        """Simulate what an eye sees on a wall, reusing the projectors' images if possible."""
        state, cut, _, draft, scale = request
        assert isinstance(state.display, Wall)
        if not (
            self._projector_images
            and modes.can_reuse_projector_images(self._projector_images[0], request)
        ):
            self._projector_images = None  # They are large, so free the old ones first.
            self._projector_images = request, self._view_renderer.images(cut, state, draft)
        width, height = np.maximum(viewports[0, 2:] * scale, 1).astype(int).tolist()
        seen = state.display.seen_from(
            self._projector_images[1], eye=state.eye, size=(width, height)
        )
        self._atlas.upload(seen[None])

    def _render_picture(self, request: FrameRequest) -> None:
        """Render the display's own picture, in its output format."""
        state = request.state
        images = self._view_renderer.images(request.cut, state, request.draft)
        self._atlas.upload(modes.buffers_of(state.display, images, self._window.is_stereo))

    def _clear(self) -> None:
        """Fill the window with the surround's colour, unless one image fills the picture area."""
        if len(self.viewports) > 1 or (self.viewports[0, 2:] < self.area).any():
            self._window.context.screen.clear(*((0, 0, 0) if self._fullscreen else _SURROUND), 1)

    def clear_margin(self) -> None:
        """Fill the panel's strip with the surround's colour, until the panel has been loaded."""
        strip = 0, 0, self.margin, self._window.size[1]
        self._window.context.screen.clear(*_SURROUND, 1, viewport=strip)

    def _present_pair(self) -> None:
        """Draw each eye's image into its own buffer of a quad-buffered window."""
        for eye in range(2):
            raw_gl.choose_eye(eye)
            self._atlas.show(self.viewports, self._smooth, slice(eye, eye + 1))
        raw_gl.choose_eye(None)

    def _present_native(self) -> None:
        calibration = self.last_request.state.unit.calibration
        assert calibration is not None
        if self._interlacer is None or self._interlacer.calibration != calibration:
            self._interlacer = Interlacer(self._window.context, calibration)
        self._interlacer.interlace(self._views, self._gl_viewport()[:2], self._smooth)

    def _present_wireframes(self) -> None:
        request, state = self.last_request, self.last_request.state
        has_outline = self.shows_outline and state.section is not None
        if not (state.tetrahedra or state.volume or has_outline):
            return
        self._wireframes = self._wireframes or Wireframes(self._window.context)
        self._window.context.screen.viewport = self._gl_viewport()
        self._wireframes.draw(state, request.cut, self.camera.to_clip())
        if has_outline:
            if self._outline is None or self._outline[0] is not request:
                patches = self._view_renderer.stream.store.patches
                self._outline = request, outline_of(request.cut, patches)
            self._wireframes.draw_outline(self._outline[1], self.camera.to_clip() @ state.pose)
        self._window.use()

    def _gl_viewport(self) -> tuple[int, int, int, int]:
        """Return the first image's box as an OpenGL viewport, measured from the bottom left."""
        left, top, width, height = self.viewports[0].tolist()
        return left, self._window.size[1] - top - height, width, height
