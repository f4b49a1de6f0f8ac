"""The modes: what each draws, and where in the window it goes."""

from typing import NamedTuple

import numpy as np

from display.kinds.quilt import Quilt
from display.kinds.wall import Wall
from display.projections.beams import Beams
from tetrapuzzles.arrays import Array
from tetrapuzzles.cut import Cut

from . import layout, raw_gl
from .camera import Camera, shrunk
from .drawer import Drawer
from .glass import Glass
from .lenticular import Weaver
from .session import Shot
from .sheet import Blitter, Sheet
from .window import Window
from .wireframes import Wireframes

_SURROUND = 0.11, 0.115, 0.13


class Painting(NamedTuple):
    """One frame's order."""

    shot: Shot
    cut: Cut
    size: tuple[int, int]
    """Of the window."""
    draft: bool
    scale: float = 1.0
    """The share of each image's width and height that is drawn."""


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

    def paint(self, painting: Painting) -> None:
        shot, self.painting = painting.shot, painting
        outside = shot.volume and shot.mode == "central"
        self.camera = Camera(shot.display, painting.size[0] / painting.size[1] if outside else None)
        if shot.mode in ("quilt", "native") or self.is_live(shot):
            assert isinstance(shot.display, Quilt)
            self._paint_beams(shot.display.projection, painting.scale, self._views)
        if shot.mode != "eye":
            self._projector_images = None
        self._centred: Array = np.atleast_2d(getattr(self, f"_paint_{shot.mode}")())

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

    def _paint_central(self) -> Array:
        shot, cut, size, draft, scale = self.painting
        place = layout.fitted(self.camera.aspect, size)
        beams = shrunk(self.camera.beams((int(place[2]), int(place[3]))), scale)
        scene = self._drawer.scene(cut, shot, self.camera)
        self._drawer.draw(scene, beams, shot, draft, self._sheet)
        return place

    def _paint_quilt(self) -> Array:
        quilt = self.painting.shot.display
        assert isinstance(quilt, Quilt)
        return layout.quilt_grid(quilt.tiles, quilt.aspect, self.painting.size)

    def _paint_native(self) -> Array:
        calibration = self.painting.shot.unit.calibration
        assert calibration is not None
        return layout.centred(calibration.panel, self.painting.size)

    def _paint_wall(self) -> Array:
        wall = self.painting.shot.display
        assert isinstance(wall, Wall)
        beams = wall.projection
        places = layout.reading_grid(beams.count, beams.size[0] / beams.size[1], self.painting.size)
        self._paint_beams(beams, self.painting.scale * places[0, 2] / beams.size[0], self._sheet)
        return places

    def _paint_eye(self) -> Array:
        from display.wall.simulator import seen_from

        shot, cut, size, draft, scale = self.painting
        assert isinstance(shot.display, Wall)
        if self._projector_images is None or not _same_light(
            self._projector_images[0], self.painting
        ):
            self._projector_images = None  # They are large, so let the old ones go first.
            images = self._drawer.images(self._drawer.scene(cut, shot), shot, draft)
            self._projector_images = self.painting, images
        place = layout.fitted(self.camera.aspect, size)
        width, height = np.maximum(place[2:] * scale, 1).astype(int).tolist()
        seen = seen_from(shot.display, self._projector_images[1], shot.eye, (width, height))
        self._sheet.upload(seen[None])
        return place

    def _paint_picture(self) -> Array:
        shot, cut, size, draft, _ = self.painting
        images = self._drawer.images(self._drawer.scene(cut, shot), shot, draft)
        in_two_buffers = shot.display.quad_buffered and self._window.is_stereo
        self._sheet.upload(images if in_two_buffers else shot.display.picture(images)[None])
        width, height = self._sheet.image_size
        if self._fullscreen or (width <= size[0] and height <= size[1]):
            return layout.centred((width, height), size)
        return layout.fitted(width / height, size)

    def _paint_beams(self, beams: Beams, scale: float, sheet: Sheet) -> None:
        shot, cut, _, draft, _ = self.painting
        self._drawer.draw(self._drawer.scene(cut, shot), shrunk(beams, scale), shot, draft, sheet)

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


def _same_light(old: Painting, new: Painting) -> bool:
    """Whether the projectors' images of one painting serve another, where only the eye differs."""
    pairs = zip(old.shot._replace(eye=new.shot.eye), new.shot, strict=True)
    is_as_fine = len(old.cut.nodes) > len(new.cut.nodes) or np.array_equal(
        old.cut.nodes, new.cut.nodes
    )
    return all(a is b for a, b in pairs) and is_as_fine and (new.draft or not old.draft)
