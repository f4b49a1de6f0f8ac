"""Fitting, saving and loading poses."""

import numpy as np
import pytest

from display import fit, load_pose, load_profile, save_pose
from tests.measures import posed
from tetrapuzzles import TetraPuzzlesError, uniform_cut

POSE = '{"model_to_display": [[2, 0, 0, 1], [0, 2, 0, 2], [0, 0, 2, 3.5], [0, 0, 0, 1]]}'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "no pose"),
        ('{"model_to_display": [1, 2]}', "four rows"),
        (POSE.replace("3.5", "NaN"), "finite"),
        (POSE.replace("[0, 0, 0, 1]", "[5, 0, 0, 1]"), "transpose"),
        (POSE.replace("0, 2, 0", "0, 0, 0"), "flatten"),
    ],
)
def test_a_bad_pose_is_explained(tmp_path, text, cause):
    (tmp_path / "pose.json").write_text(text)
    with pytest.raises(TetraPuzzlesError, match=r"pose\.json") as caught:
        load_pose(tmp_path / "pose.json")
    assert cause in str(caught.value)


def test_a_saved_pose_comes_back_exactly(shell, tmp_path):
    pose = fit(shell, load_profile("go"), rotate=(1, 2, 3))
    save_pose(pose, tmp_path / "pose.json")
    assert np.array_equal(load_pose(tmp_path / "pose.json"), pose)


@pytest.mark.parametrize("name", ["holovizio", "portrait"])
@pytest.mark.parametrize("rotate", [(0, 0, 0), (40, 25, 70)])
def test_the_default_pose_centres_and_fits(shell, name, rotate):
    display = load_profile(name)
    pose = fit(shell, display, rotate=rotate)
    assert posed(shell.bbox, pose).mean(axis=0) == pytest.approx([0, 0, 0], abs=1e-6)
    points = posed(uniform_cut(shell).mesh().positions, pose)
    seen = points[:, :2] / (1 - points[:, 2:] / display.fit_volume.viewer_distance)
    assert 0.8 < (2 * np.abs(seen) / display.screen).max() < 1


def test_up_rotate_zoom_and_focus(shell):
    display, points = load_profile("portrait"), uniform_cut(shell, 0).mesh().positions

    def direction(axis, **options):
        image = fit(shell, display, **options)[:3, :3] @ axis
        return (image / np.linalg.norm(image)).round(6).tolist()

    for k, name in enumerate("xyz"):
        assert (
            direction(np.eye(3)[k], up=name) == direction(-np.eye(3)[k], up=f"-{name}") == [0, 1, 0]
        )
    assert direction([0, 0, 1], rotate=(90, 0, 0)) == [1, 0, 0]
    assert direction([0, 1, 0], rotate=(0, 90, 0)) == [0, 0, 1]
    assert direction([1, 0, 0], rotate=(0, 0, 90)) == [0, 1, 0]
    assert fit(shell, display, zoom=3)[0, 0] == pytest.approx(3 * fit(shell, display)[0, 0])
    assert posed(points, fit(shell, display, focus=1))[:, 2].max() == pytest.approx(0, abs=1e-6)
    assert posed(points, fit(shell, display, focus=-1))[:, 2].min() == pytest.approx(0, abs=1e-6)
    assert posed(points[:1], fit(shell, display, centre=points[0]))[0] == pytest.approx(
        [0, 0, 0], abs=1e-6
    )
