"""Opening files in the real window, and the window's layout, buttons and messages."""

import os
import shutil

import numpy as np
import pytest
from PIL import Image

import display
import tetrapuzzles
from datasets.shell import write_shell
from tests.viewer.desktop import INSTRUMENTED, wait_for
from tests.viewer.dropping import drop

QUICK = "--samples", 1, "--no-shadows", "--no-ao", "--tolerance", 4


def fills(picture):
    """Return the fraction of the picture that the model spans, in the direction where it is
    most."""
    rows, columns = np.nonzero(picture.any(axis=2))
    assert min(rows.min(), columns.min()) > 0
    return max(np.ptp(rows) / picture.shape[0], np.ptp(columns) / picture.shape[1])


def test_from_an_empty_window_through_several_files(open_desktop, shell_tpz, tmp_path):
    desktop, tools = open_desktop((800, 600)), tmp_path / "tools"
    tools.mkdir()
    desktop.environment["PATH"] = f"{tools}{os.pathsep}{os.environ['PATH']}"
    if shutil.which("zenity") or shutil.which("kdialog"):
        pytest.skip("The browser inside the window appears only without the desktop's dialog.")
    mesh, broken = write_shell(tmp_path / "small shell.ply", 2e4), tmp_path / "broken.ply"
    broken.write_text("ply\nrubbish")
    viewer = desktop.view(*QUICK, program=INSTRUMENTED, title="Drop a scan here")

    drop(desktop.name, viewer.window, [broken])
    viewer.find(".*broken.ply.*")
    viewer.click("Open a file")
    viewer.find("Open this folder")
    viewer.do("type", tmp_path)
    viewer.do("key", "Return")
    viewer.click("small shell.ply")
    viewer.find("Opening small shell.ply")
    wait_for(lambda: viewer.title().startswith("small shell.tpz - mono"))
    assert mesh.with_suffix(".tpz").exists()

    beside = viewer.picture("b")
    assert beside.shape == (600, 480, 3) and 0.8 < fills(beside) < 0.97
    viewer.do("key", "Tab")
    for width, height in (200, 500), (700, 150), (800, 600):
        viewer.do("windowsize", "--sync", viewer.window, width, height)
        picture = viewer.picture()
        assert picture.shape == (height, width, 3) and 0.7 < fills(picture) < 0.97
    assert (viewer.picture("Tab") == beside).all()

    viewer.click("Image")
    assert (np.array(Image.open(viewer.next_path())) == beside).all()
    viewer.click("Pose")
    pose, portrait = display.load_pose(viewer.next_path()), display.load_profile("portrait")
    with tetrapuzzles.open(mesh.with_suffix(".tpz")) as model:  # It suits the Portrait as it is.
        assert pose[0, 0] == pytest.approx(display.fit(model, portrait)[0, 0], rel=0.15)
    viewer.click("Quilt")
    assert viewer.next_path().name == "small shell_quilt_001_qs8x6a0.75.png"

    drop(desktop.name, viewer.window, [tmp_path / "gone.tpz"])
    viewer.find(".*gone.tpz.*")
    wait_for(lambda: not viewer.texts(".*gone.tpz.*"))  # The warning clears by itself.
    assert viewer.title().startswith("small shell.tpz")

    zenity = tools / "zenity"
    zenity.write_text(f"#!/bin/sh\necho '{shell_tpz}'\necho '{mesh}'\n")
    zenity.chmod(0o755)
    viewer.click("Open")
    wait_for(lambda: viewer.title().startswith("shell.tpz"))
    viewer.click("Next")
    wait_for(lambda: viewer.title().startswith("small shell.tpz"))
    viewer.do("mousemove", 790, 10)
    assert (viewer.picture() == beside).all()
    viewer.quit()
    assert viewer.messages.count("Preprocessing") == 2  # The broken mesh, and the other only once.
