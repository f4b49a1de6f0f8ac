"""What flights and swinging leave behind them."""

import numpy as np
import pytest

import display
from display.core.named_views import NamedView
from display.core.pose_file import SavedPose
from tests.viewer.sessions import session_of
from viewer.state.navigation import orbited, stood_on
from viewer.ui.autopilot import Autopilot

MONO, (X, Y, Z) = display.load_profile("mono"), np.eye(3)


@pytest.mark.parametrize(("ending", "left"), [("W", "mono"), ("view", "mono"), ("2", "portrait")])
def test_a_monitor_comes_back_after_swinging_unless_a_mode_needs_the_quilt(shell, ending, left):
    autopilot = Autopilot(session := session_of(shell, MONO))
    autopilot.toggle_swing()
    autopilot.advance()
    {
        "W": autopilot.toggle_swing,
        "view": lambda: autopilot.go_to(NamedView("Front", "", session.start.pose)),
        "2": lambda: session.set_mode("quilt"),
    }[ending]()
    autopilot.advance()
    assert (session.display.name, session.state.swing, autopilot.is_swinging) == (left, 0, False)


@pytest.mark.parametrize(
    ("up", "yaw", "pitch"), [(Z, 0.7, 0.3), (-X, 0, 0), (Y, 0.7, 0.3), (Y, 0, 9), (Y, 0, -9)]
)
def test_the_orbit_keeps_upright_what_a_named_view_and_the_first_pose_do(shell, up, yaw, pitch):
    session = session_of(shell, MONO, display.fit(shell, MONO, up="y"))
    pose = orbited(stood_on(session.state.pose, up, session.pivot), yaw, pitch, session.pivot, up)
    Autopilot(session).go_to(NamedView("Side", "", SavedPose(pose)))
    assert (session.up == up).all()
    session.reset()
    assert (session.up == Y).all()
