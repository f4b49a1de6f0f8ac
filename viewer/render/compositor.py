"""From a frame's order to the window's pixels."""

from collections.abc import Iterator

import numpy as np

from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array
from viewer.gl import raw_gl
from viewer.gl.atlas import Blitter, Sheet
from viewer.gl.glass_window import Glass
from viewer.gl.interlacing import Weaver
from viewer.gl.window import Window
from viewer.state import modes
from viewer.state.modes import Painting
from viewer.state.session import Shot

from .view_renderer import Drawer
from .wireframes import Wireframes

_SURROUND = 0.11, 0.115, 0.13


class Painter:
    """`paint` draws the model into textures. `present` shows them, as often as the panel likes."""

    def __init__(self, window: Window, drawer: Drawer, fullscreen: bool) -> None:
        self._window, self._drawer, self._fullscreen = window, drawer, fullscreen
        self.glass: Glass | None = None
        self.margin = 0
        """The pixels at the left that the panel covers."""
        blitter = Blitter(window.context)
        self._sheet, self._views = Sheet(blitter), Sheet(blitter)
        self._weaver: Weaver | None = None
        self._wireframes: Wireframes | None = None
        self._projector_images: tuple[Painting, Array] | None = None

    def paint(self, painting: Painting, slices: int = 1) -> Iterator[None]:
        """Pauses between slices, where it may be dropped. Until it ends, the old picture stands."""
        shot, cut, size, draft, _ = painting
        drawer, camera = self._drawer, modes.camera_of(painting)
        places = modes.places_of(painting, camera)
        if shot.mode != "eye":
            self._projector_images = None
        if shot.mode in ("quilt", "native") or self.is_live(shot):
            scene, beams = drawer.scene(cut, shot), modes.views_of(painting)
            yield from drawer.draw(scene, beams, shot, draft, self._views, slices)
        if shot.mode in ("central", "wall"):
            scene = drawer.scene(cut, shot, camera if shot.mode == "central" else None)
            beams = modes.beams_of(painting, camera, places)
            yield from drawer.draw(scene, beams, shot, draft, self._sheet, slices)
        elif shot.mode == "eye":
            self._paint_eye(painting, places)
        elif shot.mode == "picture":
            self._paint_picture(painting)
            places = modes.place_of_picture(self._sheet.image_size, size, self._fullscreen)
        self.painting, self.camera, self._centred = painting, camera, places

    @property
    def places(self) -> Array:
        """(n, 4): the box of each image, moved clear of the margin as far as there is room."""
        spare = max(int(self._centred[:, 0].min()), 0)
        return self._centred + np.array([min(max(self.margin - spare, 0), spare), 0, 0, 0])

    def present(self) -> None:
        shot = self.painting.shot
        self._window.use()
        self._clear()
        if shot.mode == "picture" and self._sheet.count == 2:
            self._present_pair()
        elif shot.mode == "native":
            self._present_native()
        else:
            (self._views if shot.mode == "quilt" else self._sheet).show(self.places, self._smooth)
        if shot.mode == "central" and (shot.tetrahedra or shot.volume):
            self._present_wireframes()

    def present_on_glass(self) -> None:
        shot = self.painting.shot
        if self.glass is not None and shot.unit.calibration is not None:
            self.glass.show(self._views, shot.unit.calibration, self._smooth)

    def is_live(self, shot: Shot) -> bool:
        return self.glass is not None and shot.unit.calibration is not None

    @property
    def _smooth(self) -> bool:
        """Filtering is much of a software OpenGL's time, so its drafts go without."""
        return self._window.has_gpu or not self.painting.draft

    def _paint_eye(self, painting: Painting, places: Array) -> None:
        shot, cut, _, draft, scale = painting
        assert isinstance(shot.display, Wall)
        if not (
            self._projector_images and modes.has_same_light(self._projector_images[0], painting)
        ):
            self._projector_images = None  # They are large, so let the old ones go first.
            self._projector_images = painting, self._drawer.images(cut, shot, draft)
        width, height = np.maximum(places[0, 2:] * scale, 1).astype(int).tolist()
        seen = shot.display.seen_from(self._projector_images[1], eye=shot.eye, size=(width, height))
        self._sheet.upload(seen[None])

    def _paint_picture(self, painting: Painting) -> None:
        shot = painting.shot
        images = self._drawer.images(painting.cut, shot, painting.draft)
        self._sheet.upload(modes.buffers_of(shot.display, images, self._window.is_stereo))

    def _clear(self) -> None:
        if len(self.places) > 1 or (self.places[0, 2:] < self._window.size).any():
            self._window.context.screen.clear(*((0, 0, 0) if self._fullscreen else _SURROUND), 1)

    def _present_pair(self) -> None:
        for eye in range(2):
            raw_gl.choose_eye(eye)
            self._sheet.show(self.places, self._smooth, slice(eye, eye + 1))
        raw_gl.choose_eye(None)

    def _present_native(self) -> None:
        calibration = self.painting.shot.unit.calibration
        assert calibration is not None
        if self._weaver is None or self._weaver.calibration != calibration:
            self._weaver = Weaver(self._window.context, calibration)
        self._weaver.weave(self._views, self._viewport()[:2], self._smooth)

    def _present_wireframes(self) -> None:
        self._wireframes = self._wireframes or Wireframes(self._window.context)
        self._window.context.screen.viewport = self._viewport()
        self._wireframes.draw(self.painting.shot, self.painting.cut, self.camera.to_clip())
        self._window.use()

    def _viewport(self) -> tuple[int, int, int, int]:
        """The picture's box in OpenGL's terms, from the bottom left."""
        left, top, width, height = self.places[0].tolist()
        return left, self._window.size[1] - top - height, width, height
