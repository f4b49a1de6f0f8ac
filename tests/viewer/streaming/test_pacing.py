"""The frame pacer, against a simulated renderer."""

import numpy as np
import pytest

from viewer.streaming.pacing import FramePacer


@pytest.mark.parametrize(
    ("triangles_per_second", "pixel_seconds", "keeps_its_pixels"),
    [(1e9, 0.001, True), (5e6, 0.005, True), (5e6, 0.04, False)],
)
def test_the_pacer_finds_the_frame_rate(triangles_per_second, pixel_seconds, keeps_its_pixels):
    pacer, random, frames = FramePacer(30), np.random.default_rng(5), []
    for _ in range(300):
        seconds = pacer.triangles / triangles_per_second + pixel_seconds * pacer.scale**2
        frames.append((seconds * random.uniform(0.9, 1.1), pacer.scale))
        pacer.update(frames[-1][0], int(pacer.triangles))
    seconds, scales = np.transpose(frames[50:])
    assert 30 <= 1 / np.median(seconds) < 45
    assert (scales == 1).all() == keeps_its_pixels
    assert np.count_nonzero(np.diff(scales)) <= 6


def test_a_small_model_earns_no_budget_that_it_has_not_tried():
    pacer = FramePacer(30)
    for _ in range(100):
        pacer.update(0.001, 5000)
    assert pacer.scale == 1 and pacer.triangles < 200_000


def test_shadows_go_before_pixels_and_return_when_there_is_time():
    pacer = FramePacer(30)
    while pacer.has_shadows:
        assert pacer.scale == 1
        pacer.update(0.03, int(pacer.triangles))
    for _ in range(60):
        pacer.update(0.005, 5000)
    assert pacer.has_shadows


@pytest.mark.parametrize(("needed", "scale"), [(5e4, 1.0), (8e6, 0.4), (1e8, 0.3)])
def test_many_views_give_up_pixels_for_as_long_as_the_cut_is_coarse(needed, scale):
    pacer, frames = FramePacer(10, has_many_views=True), []
    for _ in range(200):
        triangles = min(pacer.triangles, needed)
        seconds = triangles / 4e6 + 0.065 * pacer.scale**2
        frames.append((seconds, pacer.scale))
        pacer.update(seconds, int(triangles), (needed / triangles) ** 0.5 * (triangles < needed))
    seconds, scales = np.transpose(frames[50:])
    assert seconds.max() < 0.1
    assert (scales == scale).all()
