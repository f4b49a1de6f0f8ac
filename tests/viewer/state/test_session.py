"""The session's changes of display and mode, and its limits on zooming."""

import shutil

import numpy as np
import pytest

import display
import tetrapuzzles
from display.device_discovery import Unit
from tests import measures
from tests.viewer.sessions import session_of
from viewer.state.navigation import scaled

PORTRAIT = display.load_profile("portrait")


def test_a_profile_may_share_its_name_with_a_built_in_one(shell):
    upright = display.load_profile("mono").replace(name="portrait")
    session = session_of(shell, upright)
    session.set_mode("quilt")
    assert session.state.display == PORTRAIT
    session.set_mode("picture")
    assert (session.state.display.kind, session.state.display.name) == ("mono", "portrait")


def test_a_tracked_display_comes_back_with_its_eye_at_rest(shell):
    """Otherwise the tracker would add the head's offset a second time."""
    mono = display.load_profile("mono").replace(tracker={})
    session = session_of(shell, mono, pose := display.fit(shell, mono))
    session.change(unit=Unit(mono.replace(eye=(200, 0, 300))))
    session.reset()
    assert np.allclose(session.state.pose, pose)
    session.set_mode("quilt")
    session.set_mode("picture")
    assert session.state.display == mono and np.allclose(session.state.pose, pose)


def test_a_monitor_takes_any_shape_and_the_model_still_fills_it(shell):
    session = session_of(shell, display.load_profile("mono"))
    first, points = session.state.pose, tetrapuzzles.uniform_cut(shell, 20_000).mesh().positions
    saved = session.saved_pose()
    for area in np.random.default_rng(1).integers(40, 3000, (20, 2)).tolist():
        session.resize(tuple(area))
        shown = session.state.display
        assert list(shown.size) == area
        assert shown.screen[0] / shown.screen[1] == pytest.approx(area[0] / area[1])
        posed = measures.posed(points, session.state.pose)
        seen = posed[:, :2] * 700 / (700 - posed[:, 2:])
        assert 0.7 < (2 * np.abs(seen) / shown.screen).max() < 1
        assert (session.saved_pose() == saved).all()
    session.resize((960, 720))
    assert (session.state.pose == first).all()


@pytest.mark.parametrize(("name", "setting"), [("portrait", "cone"), ("stereo", "eye_distance")])
def test_depth_scales_the_parallax_of_the_profile_and_not_the_pose(shell, name, setting):
    profile = display.load_profile(name)
    session = session_of(shell, profile, pose := display.fit(shell, profile))
    for depth in (0.5, 2, 1):
        session.set_depth(depth)
        assert getattr(session.state.display, setting) == depth * getattr(profile, setting)
        assert (session.state.pose == pose).all()


def test_a_damaged_file_of_views_is_reported_and_the_model_still_opens(shell_tpz, tmp_path):
    (tmp_path / "scan.views.json").write_text("{")
    with tetrapuzzles.open(shutil.copy(shell_tpz, tmp_path / "scan.tpz")) as model:
        session = session_of(model, PORTRAIT)
    assert session.study.views == [] and "scan.views.json" in session.notices.current.text


@pytest.mark.parametrize("factor", [0.1, 10])
def test_endless_zooming_stops_at_a_usable_pose(shell, factor):
    session = session_of(shell, PORTRAIT)
    for _ in range(400):
        session.move_to(scaled(session.state.pose, factor, (0, 0, 0)))
    assert 1e-4 < session.state.pose[0, 0] / display.fit(shell, PORTRAIT)[0, 0] < 1e7
