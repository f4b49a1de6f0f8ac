"""Measure the viewer on a huge model: start-up time, frame rates during a zoom, and memory.

python -m benchmarks.viewer [MILLIONS]

The zoom is like the paper's, and is run in the central, quilt and native modes.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

import display
import tetrapuzzles
from tetrapuzzles.common.sizes import parse_size
from viewer.state.options import Budgets

from .common import model_of, preprocessed, print_table
from .inputs import crowd
from .textures import fresco

_ZOOM, _ZOOM_SECONDS, _SPARE_SECONDS = 16, 5, 12
_PORTRAIT = {"pitch": 52.59, "slope": -7.21, "center": 0.4, "DPI": 324, "serial": "LKG-P00000"}
_PORTRAIT |= {"screenW": 1536, "screenH": 2048, "viewCone": 40}


class Case(NamedTuple):
    """One run of the viewer. `target` is the frame rate that it should hold, as printed."""

    name: str
    display: str
    options: str
    target: str
    cache: str = Budgets().cache
    is_turning: bool = False
    """Whether the model turns by 30 degrees at zoom 4, instead of zooming."""


_CENTRAL = "--mode central --window 1600 720"  # Each window has 320 pixels more, for the panel.
_CASES = (
    Case("central view, 1280 x 720", "holovizio", _CENTRAL, "30"),
    Case("the same, with a small cache", "holovizio", _CENTRAL, "30", "64M"),
    Case("Portrait quilt, 3360 x 3360", "portrait", "--mode quilt", "10"),
    Case("Portrait native, 1536 x 2048", "portrait", "--mode native --window 1856 2048", "none"),
)


def main(millions: float = 56) -> None:
    measure_zooms(preprocessed(millions), f"{millions:g} M triangles", _CASES)
    measure_zooms(model_of(fresco()), "a scan with an 8k texture", _CASES[:3])
    if (statues := crowd()) is not None:
        turning = _CASES[2]._replace(name="the same, turning at zoom 4", is_turning=True)
        measure_zooms(model_of(statues), "the crowd", [_CASES[0], _CASES[2], turning])


def measure_zooms(model: Path, subject: str, cases: Sequence[Case]) -> None:
    """Run the viewer on a model in each of the cases, and print two tables."""
    with tempfile.TemporaryDirectory() as scratch, desktop((1920, 2100)) as environment:
        folder = Path(scratch)
        command = [sys.executable, "-m", "tetrapuzzles", "view", str(model), "--backend", "cpu"]
        subprocess.run([*command, "--exit-after", "1"], env=environment, check=True)  # Compiles.
        runs = [_run(command, model, case, folder, environment) for case in cases]
    print_table(
        f"The viewer: a {_ZOOM_SECONDS} s zoom to {_ZOOM} times, on {subject}",
        [
            "mode",
            "median frames a second (target)",
            "slowest frame",
            "median triangles",
            "tolerance reached: median, worst",
            "share of the width drawn: median, least",
        ],
        [_motion_row(case, run["moving"]) for case, run in zip(cases, runs, strict=True)],
    )
    print_table(
        "The viewer's start, its rest after the zoom, and its memory",
        [
            "mode",
            "first picture",
            "triangles at rest",
            "tolerance at rest",
            "peak memory",
            "allowed",
        ],
        [_rest_row(case, run) for case, run in zip(cases, runs, strict=True)],
    )


def _run(
    command: list[str], model: Path, case: Case, folder: Path, environment: dict[str, str]
) -> dict[str, Any]:
    """Run one case, and return its `--stats` with its start-up seconds and peak bytes added."""
    tour, stats = _save_tour(model, case, folder), folder / "stats.json"
    options = [*case.options.split(), "--display", case.display, "--cache", case.cache]
    options += ["--tour", *map(str, tour), "--seconds", str(_ZOOM_SECONDS), "--stats", str(stats)]
    options += ["--exit-after", str(_ZOOM_SECONDS + _SPARE_SECONDS)]
    if "native" in options:
        (folder / "visual.json").write_text(json.dumps(_PORTRAIT))
        options += ["--calibration", str(folder / "visual.json")]
    started, peak = time.time(), 0
    with psutil.Popen([*command, *options], env=environment) as process:
        while process.poll() is None:
            peak = max(peak, _peak_memory(process))
            time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"The viewer failed in the case '{case.name}'.")
    run = json.loads(stats.read_text())
    if not np.allclose(run["model_to_display"], display.load_pose(tour[-1])):
        raise SystemExit(f"The zoom did not end in time in the case '{case.name}'.")
    return run | {"first_picture": run["first_picture_at"] - started, "peak": peak}


def _save_tour(path: Path, case: Case, folder: Path) -> list[Path]:
    """Save a case's two poses, and return the paths. A zoom ends at the model's nearest point."""
    profile, files = (
        display.load_profile(case.display),
        [folder / "start.json", folder / "end.json"],
    )
    with tetrapuzzles.open(path) as model:
        points = tetrapuzzles.uniform_cut(model, 100_000).mesh().positions
        nearest = tuple(points[points[:, 2].argmax()])
        poses = [
            display.fit(model, profile),
            display.fit(model, profile, zoom=_ZOOM, centre=nearest),
        ]
        if case.is_turning:
            poses = [display.fit(model, profile, zoom=4, rotate=(yaw, 0, 0)) for yaw in (-15, 15)]
    for pose, file in zip(poses, files, strict=True):
        display.save_pose(pose, file)
    return files


def _peak_memory(process: psutil.Process) -> int:
    """Return the process's peak resident bytes on Linux, and its current ones elsewhere."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return int(found[1]) << 10
    with suppress(psutil.Error):
        return int(process.memory_info().rss)
    return 0


def _motion_row(case: Case, frames: dict[str, list[float]]) -> list[str]:
    seconds, tolerance, scale = frames["seconds"], frames["tolerance"], frames["scale"]
    return [
        case.name,
        f"{1 / np.median(seconds):.1f} ({case.target})",
        f"{1000 * max(seconds):.0f} ms",
        f"{np.median(frames['triangles']):,.0f}",
        f"{np.median(tolerance):.1f}, {max(tolerance):.1f}",
        f"{np.median(scale):.2f}, {min(scale):.2f}",
    ]


def _rest_row(case: Case, run: dict[str, Any]) -> list[str]:
    return [
        case.name,
        f"{run['first_picture']:.2f} s",
        f"{run['triangles']:,}",
        f"{run['tolerance_reached']:.1f}{' (exact)' * run['exact']}",
        f"{run['peak'] >> 20} MB",
        f"{parse_size(case.cache) >> 20} + 500 MB",
    ]


@contextmanager
def desktop(size: tuple[int, int]) -> Iterator[dict[str, str]]:
    """Yield the viewer's environment: real devices are off, and an Xvfb runs if one is needed."""
    environment = os.environ | {"TETRAPUZZLES_BRIDGE": "off", "SPNAV_SOCKET": os.devnull}
    if sys.platform != "linux" or environment.get("DISPLAY"):
        yield environment
        return
    screen = "{}x{}x24".format(*size)
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", screen, "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        assert server.stdout is not None
        try:
            yield environment | {"DISPLAY": f":{int(server.stdout.readline())}"}
        finally:
            server.terminate()


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
