"""What the modes put in the window's buffers, and where the cursor can pick."""

import numpy as np
import pytest

import display
from tests.viewer.sessions import session_of
from viewer.state.modes import FrameRequest, buffers_of, camera_of, picture_viewport, shows_screen


@pytest.mark.parametrize("swap", [False, True])
def test_two_buffers_get_the_eyes_as_the_profile_orders_them(swap):
    stereo = display.load_profile("stereo").replace(format="quad-buffer", swap_eyes=swap)
    images = np.arange(48).reshape(2, 2, 3, 4)
    assert np.array_equal(buffers_of(stereo, images, True), images[::-1] if swap else images)
    assert buffers_of(stereo, images, False).shape == (1, 2, 6, 4)


@pytest.mark.parametrize(
    ("name", "changes", "is_the_screen"),
    [
        ("mono", {}, True),
        ("stereo", {"format": "anaglyph"}, True),
        ("stereo", {}, False),
        ("stereo", {"size": (960, 1080)}, False),
        ("oblique", {"format": "composite"}, True),
        ("foveated", {}, False),
        ("dome", {}, False),
    ],
)
def test_the_cursor_picks_only_in_pictures_of_the_screen(shell, name, changes, is_the_screen):
    shown = display.load_profile(name).replace(**changes)
    state = session_of(shell, shown).state
    assert shows_screen(state) == is_the_screen
    assert shows_screen(state._replace(mode="central"))


@pytest.mark.parametrize(
    ("format", "box"),
    [("anaglyph", [0, 0, 1280, 720]), ("row-interleaved", [-320, -180, 1920, 1080])],
)
def test_a_small_monitor_shrinks_a_picture_unless_that_would_mix_the_eyes(shell, format, box):
    state = session_of(shell, display.load_profile("stereo").replace(format=format)).state
    request = FrameRequest(state, None, (1280, 720), False)
    assert picture_viewport(request, (1920, 1080), fullscreen=True).tolist() == [box]


@pytest.mark.parametrize(("swing", "view"), [(-1, 0), (1, 47)])
def test_the_ends_of_the_swing_are_the_quilts_outermost_views(shell, swing, view):
    portrait = display.load_profile("portrait")
    state = session_of(shell, portrait).state._replace(swing=swing)
    camera = camera_of(FrameRequest(state, None, (420, 560), False))
    own, quilts = camera.beams((420, 560)).strips[0], portrait.projection.strips[view]
    assert own.item()[1:] == pytest.approx(quilts.item()[1:])
    clipped = camera.to_clip() @ [*camera.point_at(np.array([0.2, 0.9]), 30), 1]
    assert clipped[:2] / clipped[3] == pytest.approx([-0.6, -0.8])
