"""`view --cluster` under real mpiexec, with its windows on a virtual screen."""

import json

import numpy as np
import pytest
from PIL import Image

from tests.display.cluster.launching import PROGRAM, end, finish, start
from tests.display.kinds.wall.walls import FOUR, write_profile
from tests.viewer.desktop import wait_for

OUTPUTS = [[330, 300], [0, 300], [700, 300], [700, 560]]
TILTED = {"projector": 2, "homography": [[3, 0.1, -330], [0.1, -3, 350], [0, 0, 1]]}


@pytest.mark.parametrize(("ranks", "backend"), [(3, "gl"), (1, "cpu")])
def test_the_windows_show_the_projectors_images_where_the_profile_says(
    run, tmp_path, shell_tpz, open_desktop, ranks, backend
):
    settings = FOUR | {"cluster": {"outputs": OUTPUTS, "timeout": 120}, "calibration": [TILTED]}
    profile, stats = write_profile(tmp_path / "wall.toml", settings), tmp_path / "stats.json"
    options = shell_tpz, "--display", profile, "--background", "304050", "--backend", backend
    run("projectors", *options, "-o", tmp_path)
    images = np.array([Image.open(path) for path in sorted(tmp_path.glob("*.png"))])
    desktop = open_desktop((1100, 820))
    command = *PROGRAM, "view", "--cluster", *options, "--window", 300, 200, "--stats", stats
    job = start((ranks, *command, "--no-panel"), environment=desktop.environment)

    def outputs_show_the_images():
        assert job.poll() is None, job.communicate()[1]
        screen = desktop.screenshot()
        shown = np.array([screen[y : y + 240, x : x + 320] for x, y in OUTPUTS])
        return bool((np.abs(shown - images) > 2).mean() < 1e-3)

    try:
        wait_for(outputs_show_the_images)
        window = desktop.xdotool("search", "--name", " - TetraPuzzles").strip()
        desktop.xdotool("windowfocus", "--sync", window, "key", "Escape")
        wait_for(job.poll)
        _, err = finish(job)
    finally:
        end(job)
    assert "Rank" not in err and json.loads(stats.read_text())["frames"] >= 1
