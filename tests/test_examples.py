"""The scripts in examples/ and the tutorial's commands run, and write what they say they do."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence
from plyfile import PlyData

import display

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True)
def folder_with_a_scan(shell_ply, shell_tpz, tmp_path, monkeypatch):
    shutil.copy(shell_ply, tmp_path / "scan.ply")
    shutil.copy(shell_tpz, tmp_path / "scan.tpz")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run_example(monkeypatch):
    """Runs an example with the arguments that its own docstring gives."""

    def run_example(name):
        script = ROOT / "examples" / name
        (command,) = re.findall(r"`python (.*?)`", script.read_text("utf-8"))
        monkeypatch.setattr(sys, "argv", command.split())
        runpy.run_path(str(script), run_name="__main__")

    return run_example


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"))


def test_the_quilt_example_draws_what_the_command_does(run_example, run):
    Path("scan.tpz").unlink()
    run_example("quilt.py")
    run("quilt", "scan.tpz", "-o", "command.png")
    quilt = pixels("scan_qs8x6a0.75.png")
    assert quilt.any(axis=2).mean() > 0.1
    assert np.array_equal(quilt, pixels("command_qs8x6a0.75.png"))


def test_the_turntable_example_has_24_different_frames(run_example):
    run_example("turntable.py")
    with Image.open("turntable.gif") as gif:
        assert gif.size == (480, 270)
        assert len({frame.convert("RGB").tobytes() for frame in ImageSequence.Iterator(gif)}) == 24


def test_the_levels_of_detail_get_coarser_and_keep_their_budgets(run_example, shell):
    run_example("levels_of_detail.py")
    counts = [PlyData.read(f"lod_{level}.ply")["face"].count for level in range(3)]
    assert shell.triangles / 2 >= counts[0] > shell.triangles / 4 >= counts[1]
    assert counts[1] > shell.triangles / 8 >= counts[2] > 0


def test_the_two_eyes_see_the_model_on_the_wall_from_different_places(run_example):
    run_example("wall_stereo_pair.py")
    left, right = np.hsplit(pixels("wall_stereo_pair.png"), 2)
    assert left.shape == (450, 800, 3)
    assert left.any(axis=2).sum() == pytest.approx(right.any(axis=2).sum(), rel=0.1)
    assert (left != right).any(axis=2).mean() > 0.02


def test_every_example_is_listed():
    listed = re.findall(r"\]\((\w+\.py)\)", (ROOT / "examples/README.md").read_text("utf-8"))
    assert sorted(listed) == sorted(script.name for script in ROOT.glob("examples/*.py"))


def test_the_commands_of_the_tutorial_that_need_no_device_or_window(run, shell):
    tutorial = (ROOT / "docs/tutorial.md").read_text("utf-8")
    pose = display.fit(shell, display.load_profile("portrait"), zoom=2)
    display.save_pose(pose, "scan_pose_001.json")  # As the viewer's key P does.
    for line in re.findall(r"^(?:tetrapuzzles|preprocess) .*", tutorial, re.M):
        arguments = shlex.split(line.removeprefix("tetrapuzzles"), comments=True)
        if not {"view", "--cast", "--native", "--turntable"} & set(arguments):
            run(*arguments)
    assert pixels("scan_qs8x6a0.75.png").shape == (3360, 3360, 3)
    assert pixels("preview.gif").any()
