"""What holds for every kind that `render` serves."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import display
from display.profile import save_profile
from tests.display.kinds import optics
from tests.measures import cracks

KINDS = {
    "mono": ((1920, 1080), ["mono"]),
    "stereo": ((3840, 1080), ["left", "right"]),
    "oblique": ((2560, 960), ["projector_00", "projector_01"]),
    "foveated": ((2048, 1536), ["left_inset", "left_periphery", "right_inset", "right_periphery"]),
    "dome": ((2048, 2048), ["dome"]),
}
EXAMPLES = Path(display.__file__).parent / "profiles/examples"


@pytest.mark.parametrize("name", KINDS)
def test_render_writes_the_picture_and_each_image(run, shell_tpz, tmp_path, name):
    output, folder, stats = tmp_path / "out.png", tmp_path / "images", tmp_path / "stats.json"
    options = "--images", folder, "--stats", stats, "--tolerance", 8, "--samples", 1
    printed = run("render", shell_tpz, "--display", name, "-o", output, *options)
    assert printed.out.splitlines() == [str(output), str(folder)]
    assert Image.open(output).size == KINDS[name][0]
    assert sorted(path.stem for path in folder.iterdir()) == KINDS[name][1]
    total = sum(np.asarray(Image.open(path)).sum() for path in folder.iterdir())
    assert np.asarray(Image.open(output)).sum() == total > 0
    assert json.loads(stats.read_text())["triangles"] > 0


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("placing", [{}, {"zoom": 3, "rotate": (40, 70, 0), "focus": 0.4}])
def test_cuts_are_crack_free(shell, name, placing):
    profile = display.load_profile(name)
    pose = display.fit(shell, profile, **placing)
    cuts = [display.select(shell, profile, pose, tolerance=one, cull=False) for one in (12, 30)]
    assert shell.triangles > cuts[0].triangles > cuts[1].triangles
    assert [cracks(cut) for cut in cuts] == [0, 0]


@pytest.mark.parametrize("name", KINDS)
def test_culling_drops_patches_and_no_pixels(shell, name):
    profile = display.load_profile(name)
    pose = display.fit(shell, profile, zoom=7, rotate=(0, 50, 0))
    culled, whole = (
        display.select(shell, profile, pose, tolerance=0, cull=c) for c in (True, False)
    )
    with display.Renderer(profile, backend="cpu", samples=1, shading="unlit") as renderer:
        images = renderer.render(culled, pose)
        assert images.any() and (images != renderer.render(whole, pose)).mean() < 1e-5
    assert culled.triangles < whole.triangles


@pytest.mark.parametrize("name", KINDS)
def test_a_model_out_of_sight_gives_an_empty_picture(shell, backend, name):
    profile, pose = display.load_profile(name), np.eye(4)
    pose[2, 3] = 50_000
    assert not optics.draw(shell, profile, backend, pose, samples=1).any()
    assert profile.objections(shell, pose) == []


def test_the_eye_moves_the_view(run, build, tmp_path):
    model, pose = build(optics.markers([[0, 0, -700]], np.array([10]))), tmp_path / "pose.json"
    display.save_pose(optics.AS_IT_IS, pose)
    printed = run("render", model.path, "--pose", pose, "--eye", -106, 53, 700)
    picture = np.asarray(Image.open(printed.out.strip()))[..., 0]
    assert optics.centroids(picture) == pytest.approx(np.array([[960 - 192, 540 - 96]]), abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--display", "portrait"], "tetrapuzzles quilt"),
        (["--format", "anaglyph"], "--display stereo"),
        (["--display", "dome", "--format", "anaglyph"], "triangles, points"),
        (["--eye", 0, 0, -5], "in front of the screen"),
        (["--eye", 0, "nan", 5], "eye"),
        (["-o", "picture.bmp"], ".png"),
    ],
)
def test_wrong_usage_is_explained(run, shell_tpz, options, message):
    assert message in run("render", shell_tpz, *options, code=2).err


@pytest.mark.parametrize(
    "source", [*KINDS, *sorted(EXAMPLES.glob("*.toml"))], ids=lambda one: Path(one).stem
)
def test_profiles_survive_saving(tmp_path, source):
    profile = display.load_profile(source)
    save_profile(profile, tmp_path / "saved.toml")
    assert display.load_profile(tmp_path / "saved.toml") == profile


def test_help_and_profiles_do_without_numba():
    script = (
        "import sys; from tetrapuzzles.cli import main; main(['render', '--help']); "
        "main(['displays']); sys.exit(bool({'numba', 'scipy', 'cv2'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
