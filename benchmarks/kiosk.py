"""Run the kiosk for ten minutes, and measure whether its memory grows.

python -m benchmarks.kiosk [MINUTES [MILLIONS]]

It goes round three models: one that turns, the same with named views that it flies between, and a
textured scan. So it opens and closes models, and draws both drafts and final frames.
"""

import json
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import display
import tetrapuzzles
from display.core.named_views import NamedView, save_view, views_path
from display.core.pose_file import SavedPose
from tetrapuzzles.common.arrays import Array

from .common import model_of, preprocessed, print_table
from .textures import fresco
from .viewer import desktop

_PARTS, _ROUNDS_PER_PART = 5, 4
_MIN_SECONDS_PER_MODEL = 1.0


def main(minutes: float = 10, millions: float = 6) -> None:
    measure_kiosk(preprocessed(millions), model_of(fresco()), minutes)


def measure_kiosk(model: Path, textured: Path, minutes: float) -> None:
    """Run the kiosk on a 1280 x 720 screen, and print its use of memory in each fifth of the
    run."""
    with tempfile.TemporaryDirectory() as scratch, desktop((1280, 720)) as environment:
        models = model, _with_views(model, Path(scratch)), textured
        each = max(60 * minutes / (_PARTS * _ROUNDS_PER_PART * len(models)), _MIN_SECONDS_PER_MODEL)
        stats = Path(scratch, "stats.json")
        command = [
            sys.executable,
            "-m",
            "tetrapuzzles",
            "view",
            *models,
            "--kiosk",
            "--stats",
            stats,
        ]
        command += ["--seconds", str(each), "--exit-after", str(60 * minutes), "--backend", "cpu"]
        with psutil.Popen(command, env=environment) as process:
            samples = _sample(process)
        if process.returncode:
            raise SystemExit("The kiosk failed.")
        run = json.loads(stats.read_text())
    started = run["first_picture_at"]
    parts = np.array_split(
        samples[(samples[:, 0] > started) & (samples[:, 0] < started + 60 * minutes)], _PARTS
    )
    print_table(
        f"The kiosk: {minutes:g} minutes, with another model every {each:g} s",
        ["until minute", "median memory", "peak memory", "most threads", "most open files"],
        [_row(minutes * (number + 1) / _PARTS, part) for number, part in enumerate(parts)],
    )
    growth = (np.median(parts[-1][:, 1]) - np.median(parts[1][:, 1])) / 2**20
    rate = 1 / np.median(run["moving"]["seconds"])
    print(f"\nFrom the second row to the last, the median changed by {growth:+.0f} MB.")
    print(f"It drew {run['frames']:,} frames, at a median of {rate:.1f} a second while moving.")


def _with_views(source: Path, folder: Path) -> Path:
    """Copy a model into the folder, give it a distant and a close named view, and return it."""
    path, monitor = Path(shutil.copy(source, folder / "toured.tpz")), display.load_profile("mono")
    with tetrapuzzles.open(path) as model:
        for name, zoom in ("Whole", 1), ("Close", 4):
            pose = display.fit(model, monitor, rotate=(30 * zoom, 20, 0), zoom=zoom, focus="auto")
            view = NamedView(name, "A note for the caption.", SavedPose(pose, monitor.fit_volume))
            save_view(views_path(path), view)
    return path


def _sample(process: psutil.Popen) -> Array:
    """Return (n, 4) samples until the process ends: time, resident bytes, threads and open
    files."""
    count_files, samples = getattr(process, "num_fds", None) or process.num_handles, []
    while process.poll() is None:
        with suppress(psutil.Error):
            memory = process.memory_info().rss
            samples.append((time.time(), memory, process.num_threads(), count_files()))
        time.sleep(0.2)
    return np.array(samples)


def _row(minute: float, samples: Array) -> list[str]:
    _, memory, threads, files = samples.T
    sizes = (f"{size / 2**20:.0f} MB" for size in (np.median(memory), memory.max()))
    return [f"{minute:g}", *sizes, f"{threads.max():.0f}", f"{files.max():.0f}"]


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
