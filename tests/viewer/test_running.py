"""Starting, streaming, resting and failing, in the real window."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import display
from tests.viewer.desktop import wait_for

VIEW = "-m", "tetrapuzzles", "view"


def test_rest_tracking_two_buffers_and_an_observer(desktop, shell, tmp_path):
    viewer = desktop.view(shell.path, program=[str(Path(__file__).with_name("embedded.py"))])

    def count(what):
        return (tmp_path / "observer.txt").read_text().count(what)

    ahead, frames, idles = desktop.screenshot(), count("frame"), count("idle")
    viewer.do("mousemove", 100, 100)
    wait_for(lambda: count("idle") > idles + 30)
    assert count("frame") == frames

    (tmp_path / "step").touch()
    wait_for(lambda: count("frame") > frames)
    pose = viewer.pose()
    columns = [np.nonzero(picture)[1].mean() for picture in (ahead, viewer.picture())]
    assert columns[1] < columns[0] - 5  # It floats before the screen, so it shifts the other way.
    viewer.quit()

    report = json.loads((tmp_path / "report.json").read_text())
    aside = display.load_profile("stereo").replace(size=(320, 180), eye=(400, 0, 700))
    assert report["cuts"][-1] == sorted(display.select(shell, aside, pose).nodes)
    assert report["buffers"][-3:] == [0, 1, None]
    assert not report["is_tracking"]


def test_a_tour_under_tight_budgets(desktop, shell, tmp_path):
    wall, files = display.load_profile("holovizio"), [tmp_path / "a.json", tmp_path / "b.json"]
    display.save_pose(display.fit(shell, wall), files[0])
    display.save_pose(end := display.fit(shell, wall, zoom=1.5, rotate=(90, 0, 0)), files[1])
    options = "--display", "holovizio", "--no-panel", "--stats", tmp_path / "s.json"
    options += "--cache", "3M", "--fps", 1000, "--background", "204060"
    viewer = desktop.view(shell.path, *options, "--tour", *files, "--seconds", 0.5)
    wait_for(lambda: np.array_equal(viewer.pose(), end))
    viewer.do("mousemove", 300, 200, "mousedown", 1)
    for step in range(1, 9):  # No computer keeps up, so each of these is drawn more coarsely.
        viewer.do("mousemove", 300 + step, 200)
        viewer.pose()
    assert (desktop.screenshot()[70:130, 70:130] == (0x20, 0x40, 0x60)).all()
    viewer.do("mouseup", 1)
    viewer.rest()
    viewer.quit()
    stats = json.loads((tmp_path / "s.json").read_text())
    assert 2 << 20 < stats["cache_bytes"] <= 3 << 20
    assert not stats["exact"] and stats["tolerance_reached"] > 1
    assert stats["moving"]["scale"][-1] < 1
    assert stats["moving"]["triangles"][-1] < min(stats["triangles"], 30_000)


def test_from_python(desktop, shell_tpz):
    script = f"""
import display, tetrapuzzles, viewer
with tetrapuzzles.open({str(shell_tpz)!r}) as model:
    dome = display.load_profile("dome")
    pose = display.fit(model, dome, zoom=0.5)
    print((viewer.show(model, dome, pose, exit_after=0) == pose).all())
    fitted = display.fit(model, display.load_profile("portrait"))
    print((viewer.show(model, exit_after=0) == fitted).all())"""
    finished = desktop.run("-c", script)
    assert finished.stdout == "True\nTrue\n", finished.stderr


def test_a_damaged_patch_ends_it_with_one_message(desktop, shell_tpz, tmp_path):
    damaged = shutil.copy(shell_tpz, tmp_path / "damaged.tpz")
    with damaged.open("r+b") as file:
        file.seek(-100, os.SEEK_END)
        file.write(bytes(100))
    finished = desktop.run(*VIEW, damaged, "--tolerance", 0, "--no-panel")
    assert finished.returncode == 1
    assert "damaged.tpz is damaged" in finished.stderr and "Traceback" not in finished.stderr


@pytest.mark.parametrize(("lacking", "remedy"), [("a display", "xvfb"), ("OpenGL", "libgl1")])
def test_what_to_install(open_desktop, shell_tpz, lacking, remedy):
    desktop = open_desktop((64, 64), "-extension", "GLX")
    if lacking == "a display":
        del desktop.environment["DISPLAY"]
    finished = desktop.run(*VIEW, shell_tpz)
    assert finished.returncode == 1
    assert "Traceback" not in finished.stderr
    message = finished.stderr.splitlines()[-1]
    assert remedy in message and "`tetrapuzzles quilt` works without" in message


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("--fps 0", "--fps is 0"),
        ("--cache lots", "no size"),
        ("--dead-zone 1", "--dead-zone is 1"),
        ("--window 0 10", "--window"),
        ("--tolerance -1", "tolerance is -1"),
        ("--samples 0", "--samples is 0"),
        ("--background reddish", "no colour"),
        ("--mode native", "own calibration"),
        ("--cluster --display go", "projector wall"),
        ("--format anaglyph", "--display stereo"),
        ("--seconds 3", "--tour"),
        ("--monitor 1", "--fullscreen"),
        ("--idle 5", "--kiosk"),
        ("--kiosk --idle 0", "--idle is 0"),
        ("other.tpz --tour a.json b.json", "one model"),
    ],
)
def test_wrong_options_are_told_without_a_window(run, shell_tpz, monkeypatch, options, told):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert told in run("view", shell_tpz, *options.split(), code=2).err


def test_missing_models_are_told_without_a_window(run, shell_tpz, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert "nothing to show" in run("view", "--kiosk", code=2).err
    for name in ("absent.tpz", "absent.ply"):
        assert name in run("view", shell_tpz, name, "--kiosk", code=1).err


def test_help_needs_neither_numba_nor_glfw():
    script = "from tetrapuzzles.cli import main; import sys; main(['view', '--help']); "
    script += "print({'numba', 'glfw', 'imgui_bundle'} & set(sys.modules))"
    printed = subprocess.check_output([sys.executable, "-c", script], encoding="utf-8")
    assert "--exit-after" in printed and printed.endswith("set()\n")
