"""A wall's profile and its maps, which must open for good, and the corrections that they state."""

import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

import display
from display.kinds.wall.patterns import Dots
from display.profile import save_profile
from tests.display.kinds.wall.walls import FOUR, markers, render, write_profile
from tetrapuzzles import TetraPuzzlesError

VERSION_1 = Path(__file__).parents[2] / "version_1"


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    return markers(tmp_path_factory.mktemp("square") / "square.ply", [(-90, 60, 200)], 300, 200)


def load(tmp_path, **settings):
    return display.load_profile(write_profile(tmp_path / "wall.toml", FOUR | settings))


def test_files_of_version_1_keep_their_meaning():
    wall = display.load_profile(VERSION_1 / "wall.toml")
    # The place (79.5, 59.5) is warped by (1, -0.5), and then flipped to column 319 - 80.5.
    landed = wall.optics.landing(1, np.array([[80.0, 60.0]]), wall.size)[0]
    assert landed == pytest.approx([3 * 238.5 - 630, -3 * 59 + 360])
    assert wall.lens_of(1) == (-148, 5, -1800) and wall.lens_of(2) == (150, 0, -1790)
    assert wall.optics.light[1, 2, [0, 255]] == pytest.approx([0.003, 1.3])
    assert wall.optics.blend[1, 0, 1] == pytest.approx([0.9, 0.8, 0.7])
    assert wall.optics.mirrors == (-602, 603, 0.9)


def test_the_dots_of_version_1_stay_where_they_were():
    dots = Dots.for_size((1024, 768))
    assert (dots.side, zlib.crc32(dots.corners.astype("<i4").tobytes())) == (6, 2276642504)


def test_a_saved_profile_moves_with_its_folder(tmp_path):
    shutil.copytree(VERSION_1, tmp_path / "here")
    wall = display.load_profile(tmp_path / "here/wall.toml")
    save_profile(wall, tmp_path / "here/deeper/again.toml")
    (tmp_path / "here").rename(tmp_path / "there")
    moved = display.load_profile(tmp_path / "there/deeper/again.toml")
    assert moved.replace(maps=None) == wall.replace(maps=None) and moved.optics.warp.any()


def test_the_example_profile_draws(square):
    wall = display.load_profile(Path(display.__file__).parent / "profiles/examples/wall.toml")
    assert wall.is_calibrated and render(square, wall)[31, ..., :3].max() == 255


@pytest.mark.parametrize("backend", ["cpu", "gl"])
class TestCorrections:
    def test_a_flip_reverses_one_image_and_touches_no_other(self, tmp_path, square, backend):
        options = {"backend": backend, "background": "123456", "samples": 4}
        plain = render(square, load(tmp_path), **options)
        wall = load(tmp_path, calibration=[{"projector": 1, "flip": [True, True]}])
        flipped = render(square, wall, **options)
        plain[1] = plain[1, ::-1, ::-1].copy()
        assert plain[1, ..., 3].any() and np.abs(flipped.astype(int) - plain).max() <= 1

    def test_light_follows_the_formula_of_the_manual(self, tmp_path, square, backend):
        np.savez(tmp_path / "maps.npz", version=1, blend=np.full((4, 2, 2, 3), 0.8))
        curve = (np.linspace(0, 1, 65) ** 1.8).tolist()
        own = {"projector": 1, "gain": [1, 1.25, 2], "black": [0.01] * 3, "response": [curve]}
        wall = load(tmp_path, black=0.02, maps="maps.npz", calibration=[own])
        sent = render(square, wall, backend=backend, background="808080")[1, 5, 300, :3]
        light = 0.8 * (0.02 + 0.98 * (128 / 255) ** 2.2)
        due = 255 * ((light - 0.01) / (np.array(own["gain"]) - 0.01)) ** (1 / 1.8)
        assert sent == pytest.approx(due, abs=0.6)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"calibration": [{"projector": 4}]}, "past the last, 3"),
        ({"calibration": [{"projector": 1}] * 2}, "given twice"),
        ({"calibration": [{"projector": 1, "position": [0, 0, 1790]}]}, "behind the screen"),
        ({"calibration": [{"projector": 1, "homography": [[1, 0, 0]] * 3}]}, "flatten"),
        ({"calibration": [{"projector": 1, "response": [[0, 0.6, 0.5, 1]]}]}, "rise from 0 to 1"),
        ({"calibration": [{"projector": 1, "gain": [1, 0, 1]}]}, "more than `black`"),
        ({"mirror_places": [600, -600]}, "left and right"),
        ({"cluster": {"cache": "lots"}}, "`cache` must be a size"),
    ],
)
def test_impossible_settings_are_explained(tmp_path, settings, complaint):
    with pytest.raises(TetraPuzzlesError, match=f"wall.toml: .*{complaint}"):
        load(tmp_path, **settings)


@pytest.mark.parametrize(
    ("arrays", "complaint"),
    [
        ({}, "no `version`"),
        ({"version": 2}, "Upgrade"),
        ({"version": 1, "warp": np.zeros((3, 2, 2, 2))}, "has the shape"),
        ({"version": 1, "wrap": np.zeros((4, 2, 2, 2))}, "holds `wrap`"),
        ({"version": 1, "warp": np.zeros(4)}, "has the shape"),
        ({"version": 1, "blend": np.full((4, 2, 2, 3), np.nan)}, "impossible numbers"),
        ({"version": 1, "blend": np.array([{}])}, "no sound .npz"),
        (None, "no sound .npz"),
    ],
)
def test_wrong_maps_are_explained(run, tmp_path, square, arrays, complaint):
    maps = tmp_path / "maps.npz"
    maps.write_bytes(b"PK, but no archive") if arrays is None else np.savez(maps, **arrays)
    profile = write_profile(tmp_path / "wall.toml", FOUR | {"maps": maps.name})
    message = run("projectors", square, "--display", profile, "-o", tmp_path, code=1).err
    assert str(maps) in message and complaint in message


def test_other_kinds_of_display_say_that_they_have_no_patterns(run, tmp_path):
    assert "no calibration" in run("patterns", "--display", "portrait", "-o", tmp_path, code=2).err
