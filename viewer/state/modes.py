"""The viewer's modes: which beams each one draws, and where in the window its images go."""

from typing import NamedTuple

import numpy as np

from display import Display
from display.core.projections.beams import Beams
from display.kinds.looking_glass.display import Quilt
from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.cut import Cut

from . import layout
from .camera import Camera, downscaled
from .displays import follows_window
from .session import ViewState


class FrameRequest(NamedTuple):
    """Everything that the compositor needs to render one frame."""

    state: ViewState
    cut: Cut
    size: tuple[int, int]
    """The picture area's width and height, in pixels."""
    draft: bool
    """Whether to trade quality for speed, with one sample per pixel and back-face culling."""
    scale: float = 1.0
    """The fraction of each image's width and height that is drawn."""


def camera_of(request: FrameRequest) -> Camera:
    """Return the frame's camera, which looks from outside while the working volume is shown."""
    state, (width, height) = request.state, request.size
    is_outside = state.volume and state.mode == "central"
    return Camera(state.display, width / height if is_outside else None, state.swing)


def is_central(state: ViewState) -> bool:
    """Return whether the window shows the camera's view. An ordinary monitor's picture is that."""
    return state.mode == "central" or (state.mode == "picture" and follows_window(state.display))


def viewports_of(request: FrameRequest, camera: Camera) -> Array:
    """Return the (n, 4) box of each of the mode's images in the picture area."""
    mode, (display, calibration, _) = request.state.mode, request.state.unit
    if mode == "quilt" and isinstance(display, Quilt):
        return layout.quilt_grid(display.tiles, display.aspect, request.size)
    if mode == "wall" and isinstance(display, Wall):
        aspect = display.size[0] / display.size[1]
        return layout.reading_grid(display.projectors, aspect, request.size)
    if mode == "native" and calibration is not None:
        return layout.centred(calibration.panel, request.size)[None]
    if follows_window(display):
        return layout.centred(request.size, request.size)[None]
    return layout.fitted(camera.aspect, request.size)[None]


def picture_viewport(request: FrameRequest, size: tuple[int, int], fullscreen: bool) -> Array:
    """Return the (1, 4) box of a display's own picture, which has this size.

    The picture is shown pixel for pixel if it fits, and is otherwise shrunk. Shrinking would mix
    the eyes of interleaved stereo, so in full screen that is cropped instead.
    """
    area, format = request.size, getattr(request.state.display, "format", "")
    if (size[0] <= area[0] and size[1] <= area[1]) or (fullscreen and "interleaved" in format):
        return layout.centred(size, area)[None]
    return layout.fitted(size[0] / size[1], area)[None]


def buffers_of(display: Display, images: Array, is_stereo: bool) -> Array:
    """Return a display's own picture as (buffers, height, width, 4).

    There are two buffers, one for each eye, if the display and the window are both quad-buffered.
    Otherwise there is one.
    """
    picture = display.picture(images)
    return np.stack(np.hsplit(picture, 2)) if display.quad_buffered and is_stereo else picture[None]


def shows_screen(state: ViewState) -> bool:
    """Return whether each image shows the whole screen, so that the cursor can pick in it."""
    return state.display.picture_is_screen if state.mode == "picture" else state.mode != "wall"


def views_of(request: FrameRequest) -> Beams:
    """Return the beams of a Looking Glass's views, at the request's scale."""
    assert isinstance(request.state.display, Quilt)
    return downscaled(request.state.display.projection, request.scale)


def beams_of(request: FrameRequest, camera: Camera, viewports: Array) -> Beams:
    """Return the beams of the central view or of a wall's images, no larger than they are shown."""
    width, height = viewports[0, 2:].tolist()
    if is_central(request.state):
        return downscaled(camera.beams((width, height)), request.scale)
    assert isinstance(request.state.display, Wall)
    beams = request.state.display.projection
    return downscaled(beams, request.scale * width / beams.size[0])


def can_reuse_projector_images(old: FrameRequest, new: FrameRequest) -> bool:
    """Return whether the projectors' images of the old request can also serve the new one.

    That needs the same view state apart from the simulated eye. A draft accepts any cut with at
    least as many triangles, and a final frame only a final rendering of the same cut.
    """
    pairs = zip(old.state._replace(eye=new.state.eye), new.state, strict=True)
    if not all(one is other for one, other in pairs):
        return False
    if new.draft:
        return old.cut.triangles >= new.cut.triangles
    return not old.draft and np.array_equal(old.cut.nodes, new.cut.nodes)
