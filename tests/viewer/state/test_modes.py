"""What the modes put in the window's buffers, and where the cursor can pick."""

import numpy as np
import pytest

import display
from display.device_discovery import Unit
from viewer.state.modes import buffers_of, shows_screen
from viewer.state.options import ViewerOptions
from viewer.state.session import Session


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
    state = Session(shell, Unit(shown), display.fit(shell, shown), ViewerOptions()).state
    assert shows_screen(state) == is_the_screen
    assert shows_screen(state._replace(mode="central"))
