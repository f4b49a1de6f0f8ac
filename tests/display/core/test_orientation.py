"""The up axis and the viewpoint that the commands choose, and what they say about them."""

import numpy as np
import pytest

import preprocess
import tetrapuzzles
from display import fit, load_pose, load_profile
from tests.display.scenes import built, dome, spindle, terrain, turned, with_axes
from tests.shapes import sheet, torus

SLANT = np.array([0, np.cos(np.radians(40)), np.sin(np.radians(40))])
X, Y, Z = np.eye(3)


@pytest.fixture
def placed(run, tmp_path):
    """Gives the rotation with which `render` draws a model, and its messages."""

    def placed(model, *options):
        outputs = "-o", tmp_path / "a.png", "--stats", tmp_path / "s.json"
        printed = run("render", model, "--size", "32x32", *outputs, *options)
        linear = load_pose(tmp_path / "s.json")[:3, :3]
        return linear / np.cbrt(np.linalg.det(linear)), printed.err

    return placed


@pytest.mark.parametrize(
    ("mesh", "axis", "direction", "said"),
    [
        (dome(), Z, Y, "z, since it stands on a flat base"),
        (dome(closed=False), Z, Y, "z, since it stands on a flat base"),
        (with_axes(dome(), "yzx"), Y, Y, "y, since it stands on a flat base"),
        (with_axes(dome(), "zxy"), X, Y, "x, since it stands on a flat base"),
        (spindle(), Z, Y, "z, since it is tallest"),
        (turned([(0, -2), (1, -2), (1, -1), (1, 1), (1, 2), (0, 2)]), Z, Y, "z, since it stands"),
        (terrain(), Z, SLANT, "z, since it is a level sheet"),
        (with_axes(terrain(), "yzx"), Y, SLANT, "y, since it is a level sheet"),
        (with_axes(sheet(9, 0), "xyz", (5e5, 4.5e6, 100)), Z, SLANT, "z, since its coordinates"),
        (with_axes(terrain(), "yzx", (5e5, 4.5e6, 100)), Z, Y, "z, since its coordinates"),
        (sheet(40, wave=0.1), Z, Z, "Taking y."),
        (torus(40, 20), Z, Z, "Taking y."),
    ],
)
def test_the_evidence_for_an_up_axis(placed, tmp_path, mesh, axis, direction, said):
    rotation, messages = placed(built(tmp_path / "a.ply", mesh))
    assert rotation @ axis == pytest.approx(direction, abs=1e-9)
    assert said in messages and "--up" in messages


def test_a_wall_is_turned_to_the_audience(placed, tmp_path):
    rotation, _ = placed(built(tmp_path / "a.ply", with_axes(sheet(40, wave=0.02), "zxy")))
    assert abs(rotation @ X) == pytest.approx(Z, abs=0.02)
    assert rotation @ Y == pytest.approx(Y)


def test_a_stored_axis_beats_the_shape_and_a_given_one_beats_both(placed, tmp_path):
    model = built(tmp_path / "a.ply", dome(), up="-X")
    for options, axis in {(): -X, ("--focus", 0): -X, ("--up", "Y"): Y}.items():
        rotation, messages = placed(model, *options)
        assert rotation @ axis == pytest.approx(Y)
        assert "--up" not in messages


def test_nothing_is_guessed_for_a_script_that_places_the_model(placed, tmp_path):
    model = built(tmp_path / "a.ply", terrain())
    with tetrapuzzles.open(model) as opened:
        linear = fit(opened, load_profile("mono"))[:3, :3]
        assert np.allclose(linear, linear[0, 0] * np.eye(3))
    assert placed(model, "--up", "z", "--rotate", 0, 0, 0)[0] @ Z == pytest.approx(Y)
    assert placed(model, "--up", "z")[0] @ Z == pytest.approx(SLANT)
    for options, axis in {("--focus", 0): Y, ("--up", "z", "--focus", 0): Z}.items():
        rotation, messages = placed(model, *options)
        assert rotation @ axis == pytest.approx(Y)
        assert "--up z --rotate 0 40 0" in messages


@pytest.mark.parametrize(
    ("name", "axis", "direction"),
    [
        ("exports/glb_level_site", Y, SLANT),
        ("exports/ply_z_up_statue", Z, Y),
        ("exports/usda_z_up", Z, SLANT),
        ("exports/control_obj", Z, Z),
        ("models/linemod_drill.ply", Z, Y),
        ("models/smithsonian_coral.ply", Y, Y),
    ],
)
def test_real_files_come_upright(placed, shared, tmp_path, name, axis, direction):
    rotation, _ = placed(preprocess.build(shared / name, tmp_path / "a.tpz").output)
    assert rotation @ axis == pytest.approx(direction)
