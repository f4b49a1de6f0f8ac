"""Pose files that carry their display, light and look to the commands."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from display import Light, fit, load_pose, load_profile, save_pose
from display.core.pose_file import read_pose_file
from display.options import RenderOptions
from tests.display.scenes import built, spindle
from tetrapuzzles import TetraPuzzlesError

VERSION_2 = Path(__file__).parents[1] / "version_2/pose.json"


def test_a_version_2_file_keeps_its_meaning():
    assert (load_pose(VERSION_2) @ [1, 10, 100, 1]).tolist() == [-19, 4, 203.5, 1]
    screen = read_pose_file(VERSION_2).screen
    assert (screen.width, screen.height, screen.viewer_distance) == (530, 298.125, 700)
    options = RenderOptions().with_look_of(VERSION_2)
    assert (options.shading, options.background, options.no_colour) == ("flat", "white", True)
    strengths = {"key": 0.9, "fill": 0.1, "ambient": 0.2, "highlight": 0, "shadows": 0.5}
    assert options.lighting == Light(azimuth=-80, elevation=10, occlusion=0.25, **strengths)


def test_given_options_beat_the_files():
    given = RenderOptions(shading="smooth", background="000000", light=(1, 2), no_ao=True)
    options = given.with_look_of(VERSION_2)
    assert (options.shading, options.background) == ("smooth", "000000")
    light = options.lighting
    assert (light.azimuth, light.elevation, light.occlusion, light.shadows) == (1, 2, 0, 0.5)


def test_version_1_ignores_what_version_2_adds(shell, tmp_path):
    path = tmp_path / "pose.json"
    path.write_text(VERSION_2.read_text().replace('"version": 2', '"version": 1'))
    assert np.array_equal(load_pose(path, model=shell, display=load_profile("go")), load_pose(path))
    assert RenderOptions().with_look_of(path) == RenderOptions()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("530.0", "-1", "screen.width"),
        ('"key"', '"kee"', "no `kee`"),
        ("0.9", "-1", "key is -1"),
        ("0.9", '"bright"', "key"),
        ("flat", "shiny", "look.shading"),
        ("white", "whitish", "no colour"),
    ],
)
def test_a_bad_field_is_named(tmp_path, old, new, cause):
    (tmp_path / "pose.json").write_text(VERSION_2.read_text().replace(old, new))
    with pytest.raises(TetraPuzzlesError, match=rf"pose\.json: .*{cause}"):
        load_pose(tmp_path / "pose.json")


def test_a_pose_from_a_monitor_shows_the_whole_statue_in_a_quilt(run, tmp_path):
    model, stats = built(tmp_path / "a.ply", spindle()), tmp_path / "stats.json"
    run("render", model, "--size", "64x36", "--stats", stats)
    save_pose(load_pose(stats), bare := tmp_path / "bare.json")
    assert json.loads(bare.read_text())["version"] == 1
    for pose, rows in {stats: range(88, 96), bare: [100]}.items():
        printed = run("quilt", model, "--tiles", "1x1", "--size", "75x100", "--pose", pose)
        assert np.array(Image.open(printed.out.strip())).any(axis=(1, 2)).sum() in rows


def test_a_saved_light_and_look_are_drawn(run, shell, tmp_path):
    def picture(*options):
        run("render", shell.path, "--size", 64, 36, "-o", tmp_path / "a.png", *options)
        return np.array(Image.open(tmp_path / "a.png"))

    mono, path = load_profile("mono"), tmp_path / "pose.json"
    save_pose(fit(shell, mono), path, display=mono, light=Light(azimuth=70, elevation=5))
    raking = picture("--focus", 0, "--light", 70, 5, "--stats", tmp_path / "stats.json")
    assert not np.array_equal(raking, picture("--focus", 0))
    for file in (path, tmp_path / "stats.json"):
        assert np.array_equal(picture("--pose", file), raking)

    look = {"look": {"background": "white", "colour": False}}
    path.write_text(json.dumps(json.loads(path.read_text()) | look))
    typed = "--focus", 0, "--light", 70, 5, "--background", "FFFFFF", "--no-color"
    assert np.array_equal(picture("--pose", path), picture(*typed))
    assert not picture("--pose", path, "--background", "000000")[0, 0].any()
