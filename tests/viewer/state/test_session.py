"""The session's changes of display and mode, and its limits on zooming."""

import numpy as np
import pytest

import display
from display.device_discovery import Unit
from viewer.state.navigation import scaled
from viewer.state.options import ViewerOptions, WindowOptions
from viewer.state.session import Session

PORTRAIT = display.load_profile("portrait")


def test_a_profile_may_share_its_name_with_a_built_in_one(shell):
    upright = display.load_profile("mono").replace(name="portrait")
    session = Session(shell, Unit(upright), display.fit(shell, upright), ViewerOptions())
    session.set_mode("quilt")
    assert session.state.display == PORTRAIT
    session.set_mode("picture")
    assert session.state.display == upright


def test_a_tracked_display_comes_back_with_its_eye_at_rest(shell):
    """Otherwise the tracker would add the head's offset a second time."""
    mono = display.load_profile("mono")
    session = Session(shell, Unit(mono), pose := display.fit(shell, mono), ViewerOptions())
    session.change(unit=Unit(mono.replace(eye=(200, 0, 300))))
    session.reset()
    assert np.allclose(session.state.pose, pose)
    session.set_mode("quilt")
    session.set_mode("picture")
    assert session.state.display == mono and np.allclose(session.state.pose, pose)


def test_doing_without_quad_buffers_leaves_another_mode_its_display(shell):
    stereo = display.load_profile("stereo").replace(format="quad-buffer")
    options = ViewerOptions(window_options=WindowOptions(mode="quilt"))
    session = Session(shell, Unit(stereo), display.fit(shell, stereo), options)
    session.fall_back_to_side_by_side()
    assert session.state.display == PORTRAIT
    session.set_mode("picture")
    assert session.state.display.format == "side-by-side"


@pytest.mark.parametrize("factor", [0.1, 10])
def test_endless_zooming_stops_at_a_usable_pose(shell, factor):
    session = Session(shell, Unit(PORTRAIT), display.fit(shell, PORTRAIT), ViewerOptions())
    for _ in range(400):
        session.move_to(scaled(session.state.pose, factor, (0, 0, 0)))
    assert 1e-4 < session.state.pose[0, 0] / display.fit(shell, PORTRAIT)[0, 0] < 1e7
