"""The files in version_1/ are like those that users keep. Never change one; add version_2/.

Those of a calibrated wall and dome are checked in wall/test_profiles.py and
kinds/test_dome_calibration.py.
"""

import json
import shutil
import tomllib
import zlib
from pathlib import Path

import numpy as np
import pytest

from display import load_pose, load_profile
from display.core.homography import apply_homography
from display.kinds.dome.calibration import _fit as read_lens
from display.kinds.dome.patterns import patterns
from display.kinds.screens.crosses import read_projectors
from display.kinds.wall.camera import load_camera
from display.kinds.wall.measurements import read_points
from display.profile import _kinds, settings_of
from tetrapuzzles import TetraPuzzlesError

VERSION_1 = Path(__file__).parent / "version_1"
WALL = load_profile(VERSION_1 / "wall.toml")

READERS = {f"{kind}.toml": load_profile for kind in _kinds()} | {
    "camera.toml": lambda path: load_camera(path.parent),
    "pose.json": load_pose,
    "stats.json": load_pose,
    "wall_points.csv": lambda path: read_points(path, WALL),
    "oblique_points.csv": lambda path: read_projectors(path, 1),
    "lens.csv": lambda path: read_lens(path, None, (640, 480)),
    "maps.npz": lambda path: load_profile(path.with_name("wall.toml")).projection,
    "room.map.npz": lambda path: load_profile(path.with_name("room.toml")).projection,
}


def read(name):
    return READERS[name](VERSION_1 / name)


@pytest.mark.parametrize("kind", _kinds())
def test_each_kind_of_profile_keeps_its_settings(kind):
    written = tomllib.loads((VERSION_1 / f"{kind}.toml").read_text())
    loaded = json.loads(json.dumps(settings_of(read(f"{kind}.toml"))))
    for key in written.keys() - {"version", "maps"}:
        assert loaded[key] == written[key]


def test_a_quilt():
    quilt = read("quilt.toml")
    assert (quilt.screen, quilt.tile_size) == (pytest.approx((100, 50)), (300, 200))
    eyes = quilt.projection.strips["emitter_x"][[0, -1]]
    assert eyes == pytest.approx(25 / np.tan(np.radians(10)) * np.tan(np.radians([-15, 15])))


def test_a_monitor_and_stereo():
    assert read("mono.toml").depth == (-4400, 560)
    stereo = read("stereo.toml")
    assert stereo.eyes == ((-20, 20, 600), (40, 20, 600))
    assert stereo.picture(np.arange(2).reshape(2, 1, 1, 1)).tolist() == [[[1]], [[0]]]


def test_projectors_whose_images_just_fill_the_screen_and_its_middle():
    measured = read("oblique.toml").replace(projectors=read("oblique_points.csv"))
    displays = read("oblique.toml"), measured, read("foveated.toml")
    corners = np.array([[0, 0], [200, 100]])
    landed = [
        apply_homography(one.to_screen, corners) for own in displays for one in own.footprints
    ]
    whole = np.array([[-200, 100], [200, -100]])
    assert np.allclose(landed, [whole] * 4 + [whole / 2] * 2)


def test_a_dome_master():
    projection = read("dome.toml").projection
    assert projection.half_angle == pytest.approx(np.radians(100))
    assert projection.axes[2] == pytest.approx([0, 0.5, -(0.75**0.5)])
    assert (projection.eye, projection.point_size) == ((0, 10, 500), 2)


@pytest.mark.parametrize("name", ["pose.json", "stats.json"])
def test_a_pose(name):
    assert (read(name) @ [1, 10, 100, 1]).tolist() == [-19, 4, 203.5, 1]


def test_a_walls_camera():
    camera = read("camera.toml")
    screen, behind = camera.sheet
    assert (camera.encoding, behind.folder, behind.z) == ("linear", VERSION_1 / "behind", -300)
    located = camera.locate(np.array([[299.5, 199.5], [549.5, 49.5], [424.5, 199.5]]), screen)
    assert np.allclose(located, [[0, 0], [600, 360], [298.3, 0]], atol=0.05)


def test_a_walls_points():
    points = read("wall_points.csv")
    assert list(points) == [1, 3]
    assert points[1].pixels.tolist() == [[0.5, 0.5], [319.5, 239.5]]  # From the image's corner.
    assert points[1].points.tolist() == [[-600.5, 350, 0], [300, -350, -300]]


def test_a_lenss_points():
    """They are of an equidistant fisheye with 150 pixels a radian, centred on pixel (320, 240)."""
    rays = np.array([[0, 0, 1], [np.sin(1), 0, np.cos(1)]])
    seen = read("lens.csv").lens.pixels(rays)
    assert np.allclose(seen, [[320.5, 240.5], [470.5, 240.5]], atol=0.1)


def test_the_domes_patterns_stay_as_they_were_photographed():
    shown = np.array(list(patterns((300, 200))))
    assert (len(shown), zlib.crc32(shown[np.r_[:16, 22:36]].tobytes())) == (42, 1951285240)
    waves = 127.5 + 127.5 * np.cos(2 * np.pi * (7.5 / 12 - np.arange(6) / 6))
    assert np.abs([shown[16:22, 0, 7], shown[36:, 7, 0]] - waves).max() <= 0.5


def with_version(name, version, folder):
    """A copy of a file that states this version; with None, that states none."""
    path = shutil.copytree(VERSION_1, folder / "copy") / name
    if path.suffix == ".npz":
        np.savez(path, **dict(np.load(path)) | {"version": version})
    elif path.suffix == ".csv":  # As a spreadsheet saves the line.
        path.write_text(f"# table version {version},,,,\n" * bool(version) + path.read_text())
    else:
        line = {".toml": "version = {}\n", ".json": '"version": {},'}[path.suffix]
        text = path.read_text()
        assert line.format(1) in text
        path.write_text(text.replace(line.format(1), line.format(version) * bool(version)))
    return path


@pytest.mark.parametrize("name", READERS)
def test_a_newer_version_is_refused(name, tmp_path):
    newer = 3 if name.endswith(".json") else 2
    with pytest.raises(TetraPuzzlesError, match=f"{name} is of version {newer}, .* Upgrade"):
        READERS[name](with_version(name, newer, tmp_path))


@pytest.mark.parametrize("version", [None, 1])
@pytest.mark.parametrize("name", [name for name in READERS if not name.endswith(".npz")])
def test_a_text_file_need_not_state_version_1(name, version, tmp_path):
    path = with_version(name, version, tmp_path)
    found = repr(READERS[name](path)).replace(path.parent.as_posix(), VERSION_1.as_posix())
    assert found == repr(read(name))


@pytest.mark.parametrize("version", ['"1"', "true", "0", "1.5", "nan"])
def test_a_mistyped_version_is_not_blamed_on_the_program(version, tmp_path):
    with pytest.raises(TetraPuzzlesError, match=r"mono\.toml: its version .* whole number"):
        load_profile(with_version("mono.toml", version, tmp_path))
