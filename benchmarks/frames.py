"""Whole frames of the knot and of a crowd of statues, beside release 0.1.0 and beside Embree.

A frame is selecting, loading and drawing with `cpu`, without shadows or ambient occlusion.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import display
import tetrapuzzles
from tetrapuzzles.common.arrays import Array

from .common import FOLDER, model_of, print_table, synthetic
from .inputs import CROWD_ROWS, CROWD_SPACING, crowd
from .rays import ray_scene, rays_of
from .release import ROOT, measure_with, release_source

_ROUNDS = 5
_DEEPER = 4


class Frame(NamedTuple):
    """A mesh on a display, with the arguments of `display.fit` that place it."""

    name: str
    source: Path
    display: str
    placing: dict[str, Any]

    @property
    def pose(self) -> Array:
        with tetrapuzzles.open(model_of(self.source)) as model:
            return display.fit(model, display.load_profile(self.display), **self.placing)


def frames() -> list[Frame]:
    """Return the frames to measure. Those of the crowd need the outside test data."""
    knot, statues = synthetic(6), crowd()
    found = [Frame(f"6 M knot, `{name}`", knot, name, {}) for name in ("holovizio", "portrait")]
    if statues is not None:
        oblique = {"zoom": 2.5, "rotate": (10, 8, 0)}
        found.append(Frame("crowd, `portrait`, zoom 4", statues, "portrait", {"zoom": 4}))
        found.append(Frame("crowd, `mono`, zoom 2.5, rotate 10 8 0", statues, "mono", oblique))
    return found


def _release_model(source: Path) -> Path:
    """Return the model that the release builds from a mesh, building it if needed."""
    if not (path := source.with_suffix(".v1.tpz")).exists():
        measure_with(release_source(), "preprocess", source, "-o", path)
    return path


def _time(code: Path, model: Path, name: str, pose: Array) -> dict[str, float]:
    """Run frame_job.py with the packages in the folder `code`, and return what it prints."""
    pose_file = FOLDER / "frame.json"
    pose_file.write_text(json.dumps({"model_to_display": pose.tolist()}))
    command = [
        sys.executable,
        "-P",
        Path(__file__).with_name("frame_job.py"),
        model,
        name,
        pose_file,
    ]
    environment = os.environ | {"PYTHONPATH": str(code)}
    return dict(json.loads(subprocess.check_output([*map(str, command)], env=environment)))


def _embree_seconds(frame: Frame) -> float:
    """Return the time to cast one ray a pixel at the frame's cut, with no shading or building."""
    profile, pose, seconds = display.load_profile(frame.display), frame.pose, 0.0
    with tetrapuzzles.open(model_of(frame.source)) as model:
        scene = ray_scene(*display.select(model, profile, pose).mesh()[:2], pose)
    for rays in rays_of(profile.projection):
        started = time.perf_counter()
        scene.cast_rays(rays)
        seconds += time.perf_counter() - started
    return seconds


def _measure(frame: Frame) -> list[dict[str, float]]:
    """Return the medians of the release, of today, and of today with a deeper crowd if it is
    one."""
    pose, (today, release) = frame.pose, (ROOT, release_source())
    jobs = [(release, _release_model(frame.source), pose), (today, model_of(frame.source), pose)]
    if frame.source == crowd() and (deeper := crowd(_DEEPER * CROWD_ROWS)):
        shift = np.eye(4)  # Its first rows stand where the shallow crowd's do.
        shift[:3, 3] = -CROWD_SPACING * np.array([0.5, 0, (_DEEPER - 1) * CROWD_ROWS])
        jobs.append((today, model_of(deeper), pose @ shift))
    rounds = [
        [_time(code, model, frame.display, own) for code, model, own in jobs]
        for _ in range(_ROUNDS)
    ]
    return [
        {key: statistics.median(run[key] for run in runs) for key in runs[0]}
        for runs in zip(*rounds, strict=True)
    ]


def main() -> None:
    rows, deep_rows = [], []
    for frame in frames():
        then, now, *deeper = _measure(frame)
        row = [frame.name, f"{then['triangles'] / 1e6:.2f}, {now['triangles'] / 1e6:.2f}"]
        for key in ("first", "later"):
            row += [f"{then[key]:.3f}", f"{now[key]:.3f}", f"{then[key] / now[key]:.1f} x"]
        rows.append([*row, f"{_embree_seconds(frame):.2f}"])
        for deep in deeper:
            ratios = (f"{deep[key] / now[key]:.2f} x" for key in ("first", "later"))
            deep_rows.append([frame.name, f"{deep['triangles'] / 1e6:.2f}", *ratios])
    head = ["frame", "M triangles drawn: 0.1.0, today"]
    head += ["first frame: 0.1.0", "today", "as fast", "in a sequence: 0.1.0", "today", "as fast"]
    print_table("Seconds a frame", [*head, "Embree, 1 sample"], rows)
    head = ["frame", "M triangles drawn", "first frame", "in a sequence"]
    print_table(f"With {_DEEPER} times the rows, from the same eye", head, deep_rows)


if __name__ == "__main__":
    main()
