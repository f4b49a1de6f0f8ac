"""The modes: which beams each draws, and where in the window its images go."""

from typing import NamedTuple

import numpy as np

from display import Display
from display.core.projections.beams import Beams
from display.kinds.looking_glass.display import Quilt
from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cut import Cut

from . import layout
from .camera import Camera, shrunk
from .session import Shot


class Painting(NamedTuple):
    """One frame's order."""

    shot: Shot
    cut: Cut
    size: tuple[int, int]
    """Of the window."""
    draft: bool
    scale: float = 1.0
    """The share of each image's width and height that is drawn."""


def camera_of(painting: Painting) -> Camera:
    shot, (width, height) = painting.shot, painting.size
    is_outside = shot.volume and shot.mode == "central"
    return Camera(shot.display, width / height if is_outside else None)


def places_of(painting: Painting, camera: Camera) -> Array:
    """(n, 4): the box of each image in the window."""
    mode, (display, calibration, _) = painting.shot.mode, painting.shot.unit
    if mode == "quilt" and isinstance(display, Quilt):
        return layout.quilt_grid(display.tiles, display.aspect, painting.size)
    if mode == "wall" and isinstance(display, Wall):
        aspect = display.size[0] / display.size[1]
        return layout.reading_grid(display.projectors, aspect, painting.size)
    if mode == "native" and calibration is not None:
        return layout.centred(calibration.panel, painting.size)[None]
    return layout.fitted(camera.aspect, painting.size)[None]


def place_of_picture(size: tuple[int, int], room: tuple[int, int], fullscreen: bool) -> Array:
    """(1, 4): a display's own picture goes pixel for pixel, unless a window is too small for it."""
    if fullscreen or (size[0] <= room[0] and size[1] <= room[1]):
        return layout.centred(size, room)[None]
    return layout.fitted(size[0] / size[1], room)[None]


def buffers_of(display: Display, images: Array, is_stereo: bool) -> Array:
    """A display's own picture, for the one buffer of a window or the two of a stereo window."""
    picture = display.picture(images)
    return np.stack(np.hsplit(picture, 2)) if display.quad_buffered and is_stereo else picture[None]


def shows_screen(shot: Shot) -> bool:
    """Whether each image in the window is the whole screen, so that the cursor points into it."""
    return shot.display.picture_is_screen if shot.mode == "picture" else shot.mode != "wall"


def views_of(painting: Painting) -> Beams:
    """Those of a Looking Glass."""
    assert isinstance(painting.shot.display, Quilt)
    return shrunk(painting.shot.display.projection, painting.scale)


def beams_of(painting: Painting, camera: Camera, places: Array) -> Beams:
    """The central view or a wall's images, no larger than they are shown."""
    width, height = places[0, 2:].tolist()
    if painting.shot.mode == "central":
        return shrunk(camera.beams((width, height)), painting.scale)
    assert isinstance(painting.shot.display, Wall)
    beams = painting.shot.display.projection
    return shrunk(beams, painting.scale * width / beams.size[0])


def has_same_light(old: Painting, new: Painting) -> bool:
    """Whether the projectors' images of one painting serve another, as when only the eye moves."""
    pairs = zip(old.shot._replace(eye=new.shot.eye), new.shot, strict=True)
    if not all(one is other for one, other in pairs):
        return False
    if new.draft:
        return old.cut.triangles >= new.cut.triangles
    return not old.draft and np.array_equal(old.cut.nodes, new.cut.nodes)
