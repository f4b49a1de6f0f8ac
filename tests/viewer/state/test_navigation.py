"""Fitting a pose again."""

import numpy as np
import pytest

import display
from tests import measures
from viewer.state.navigation import refitted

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
