"""Fitting a pose again, and keeping a model upright."""

import numpy as np
import pytest

import display
from tests import measures
from viewer.state.navigation import orbited, refitted, stood_on, stood_up

PORTRAIT = display.load_profile("portrait")


@pytest.mark.parametrize("rotate", [(0, 0, 0), (40, -90, 0), (10, 90, 70), (-130, 25, 160)])
def test_fitting_keeps_the_rotation(shell, rotate):
    astray = display.fit(shell, PORTRAIT, rotate=rotate, zoom=7, focus=1)
    assert np.allclose(
        refitted(astray, shell, PORTRAIT), display.fit(shell, PORTRAIT, rotate=rotate, focus="auto")
    )


def test_fitting_keeps_a_mirrored_model_mirrored(shell):
    astray = display.fit(shell, PORTRAIT, rotate=(40, 10, 0), zoom=7) @ np.diag([1, -1, 1, 1])
    fitted = refitted(astray, shell, PORTRAIT)
    ratio = fitted[0, 0] / astray[0, 0]
    assert 0.08 < ratio < 0.2 and np.allclose(fitted[:3, :3], ratio * astray[:3, :3])
    assert np.abs(measures.posed(shell.bulk, fitted).mean(axis=0)[:2]).max() < 20


def test_no_drags_tilt_an_upright_model_sideways_or_turn_it_over(shell):
    up, random = np.array([0.0, 0, 1]), np.random.default_rng(2)
    upright = free = display.fit(shell, PORTRAIT, up="z")
    heights = []
    for yaw, pitch in random.normal(0, 0.8, (300, 2)):
        upright = orbited(upright, yaw, pitch, np.zeros(3), up)
        free = orbited(free, yaw, pitch, np.zeros(3), None)
        x, y, _ = upright[:3, 2] / np.linalg.norm(upright[:3, 2])
        assert abs(x) < 1e-9 and y > -1e-9
        heights.append(y)
    assert min(heights) < 1e-6 and max(heights) > 0.99
    x, y, z = free[:3, 2]
    assert abs(x) > 0.01 * abs(y)
    assert stood_up(free, up, np.zeros(3))[:3, 2] == pytest.approx([0, np.hypot(x, y), z])
    assert stood_on(free, up, np.zeros(3))[:3, 2] == pytest.approx(
        [0, np.linalg.norm([x, y, z]), 0]
    )
