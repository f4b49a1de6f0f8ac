"""A published site: its size beside Nexus's, what a visit downloads, its memory, and the time to
publish it. Only the last table depends on the computer's speed.
"""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import display
import preprocess
import tetrapuzzles
import viewer
from tetrapuzzles.lod.cut import uniform_cut

from .common import FOLDER, outside_data, preprocessed, print_table, synthetic
from .processes import Cost, measure_build, measure_command, measure_interleaved
from .web_visits import first_picture, fly, settled_view

MILLIONS = 6, 56
SCANS = "smk_kaaper", "smithsonian_coral", "stanford_dragon", "meshlab_range_map", "linemod_drill"
WINDOWS = (390, 700), (1280, 720)
PHONE_BUDGET = 192 << 20

# Nexus's own reader fails on the range map, so MeshLab first saves each scan as a plain PLY file.
_NEXUS = """
import sys, pymeshlab
source, stem = sys.argv[1:]
meshes = pymeshlab.MeshSet()
meshes.load_new_mesh(source)
meshes.save_current_mesh(stem + ".ply", save_vertex_normal=False, save_vertex_quality=False)
meshes.nxs_build(input_file=stem + ".ply", output_file=stem + ".nxs")
meshes.nxs_compress(input_file=stem + ".nxs", output_file=stem + ".nxz")
"""


def published(model: Path, folder: Path | None = None) -> Path:
    """Publish a model with the defaults, and return its site's folder."""
    with tetrapuzzles.open(model) as opened:
        return viewer.publish(opened, folder or FOLDER / f"{model.stem}_site").parent


def data_sizes(site: Path) -> list[int]:
    """Return the size of each of a site's files, other than the page and its scripts."""
    return [path.stat().st_size for path in (site / "model.json", *site.glob("data-*/*"))]


def size_row(scan: Path) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = preprocess.build(scan, folder / "scan.tpz").output
        sizes = data_sizes(published(model, folder / "site"))
        command = sys.executable, "-c", _NEXUS, scan.absolute(), folder / "scan"
        subprocess.run(command, check=True, capture_output=True, cwd=folder)
        ours, theirs = sum(sizes), (folder / "scan.nxz").stat().st_size
    return [scan.stem, f"{ours / 1e6:.3f}", f"{theirs / 1e6:.3f}", f"{ours / theirs:.2f}"]


def print_sizes() -> None:
    if outside := outside_data():
        rows = (size_row(outside / "models" / f"{scan}.ply") for scan in SCANS)
        print_table("A site's data", ("scan", "MB", "Nexus's .nxz, MB", "ratio"), rows)


def print_downloads(models: list[Path]) -> None:
    """Print what a visitor with an empty cache downloads from a host that does not compress."""
    sites, rows = [published(model) for model in models], []
    for model, site in zip(models, sites, strict=True):
        sizes, (size, trips) = data_sizes(site), first_picture(site, WINDOWS[0])
        megabytes = f"{sum(sizes) / 1e6:.1f}", f"{max(sizes) / 1e6:.2f}"
        rows.append([model.stem, len(sizes), *megabytes, f"{size / 1e3:.0f}", trips])
    head = "model", "data files", "MB", "largest, MB", "first picture, KB", "round trips"
    print_table("A site, and its first picture", head, rows)

    rows = []
    for window in WINDOWS:
        visits = [settled_view(site, window) for site in sites]
        cells = (f"{size / 1e6:.2f} MB in {requests} requests" for size, requests in visits)
        rows.append(["{} x {}".format(*window), *cells, f"{visits[-1][0] / visits[0][0]:.2f}"])
    print_table("The settled default view", ("window", *(m.stem for m in models), "ratio"), rows)


def flight_targets(path: Path, stops: int) -> list[dict[str, Any]]:
    """Return the loader's targets for random views of the surface, at zooms from 1 to 64."""
    screen, random = display.load_profile("mono"), np.random.default_rng(0)
    names = "anchor", "voxelAtAnchor", "growth", "finest", "region"
    zones = [
        dict(
            zip(
                names, [zone.anchor.ravel().tolist(), *zone[1:4], zone.region.tolist()], strict=True
            )
        )
        for zone in screen.resolution.zones
    ]
    resolution = {"zones": zones, "volume": [part.tolist() for part in screen.resolution.volume]}
    with tetrapuzzles.open(path) as model:
        poses = [
            display.fit(
                model, screen, rotate=(yaw, 0, 0), zoom=2 ** random.uniform(0, 6), centre=point
            )
            for point in random.choice(uniform_cut(model, 0).mesh().positions, stops)
            for yaw in [random.uniform(0, 360)]
        ]
    return [
        {"pose": pose.ravel().tolist(), "resolution": resolution, "tolerance": 1} for pose in poses
    ]


def print_flight(model: Path, stops: int = 60) -> None:
    flight = fly(published(model), flight_targets(model, stops), PHONE_BUDGET)
    head = (
        "model",
        "stops",
        "budget, MiB",
        "downloaded",
        "most counted",
        "most measured, without GPU",
    )
    row = model.stem, stops, *(f"{size / 2**20:.0f}" for size in (PHONE_BUDGET, *flight))
    print_table("A long flight with a phone's budget", head, [row])


def measure_publish(model: Path) -> Cost:
    with tempfile.TemporaryDirectory(dir=FOLDER) as folder:
        return measure_command("publish", model, "-o", folder)


def time_row(millions: float) -> list[object]:
    jobs = {
        "preprocess": functools.partial(measure_build, synthetic(millions)),
        "publish": functools.partial(measure_publish, preprocessed(millions)),
    }
    build, publish = measure_interleaved(jobs, 3).values()
    seconds = f"{build.seconds:.1f}", f"{publish.seconds:.1f}"
    ratio = f"{publish.seconds / build.seconds:.2f}"
    return [synthetic(millions).stem, *seconds, ratio, f"{publish.megabytes:.0f}"]


def main() -> None:
    models = [preprocessed(millions) for millions in MILLIONS]
    print_sizes()
    print_downloads(models)
    print_flight(models[-1])
    head = "model", "preprocess, s", "publish, s", "ratio", "private MB"
    print_table("The whole `publish` command", head, map(time_row, MILLIONS))


if __name__ == "__main__":
    main()
