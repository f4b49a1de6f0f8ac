"""Textured scans: building them, and drawing them beside the same meshes with vertex colours."""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import display
import tetrapuzzles
from datasets.vase import write_vase

from .common import FOLDER, model_of, outside_data, print_table
from .processes import Cost, measure_build, measure_command, measure_interleaved

_ROUNDS = 5
_SIDE = 8192
_TILES_A_SIDE, _TRIANGLES_A_TILE = 4, 663_552


def fresco(triangles: int = 200_000, side: int = _SIDE) -> Path:
    """Return the path of an OBJ with one JPEG of `side`² texels, generating it if needed.

    It is the fresco of the outside test data or, without that data, the sample vase.
    """
    outside = outside_data()
    path = FOLDER / f"{'fresco' if outside else 'vase'}{triangles}-{side}.obj"
    if not path.with_suffix(".mtl").exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        if outside is None:
            return write_vase(path, triangles, side)
        arguments = outside / "tools" / "make_fresco.py", path, triangles, side
        subprocess.run([sys.executable, *map(str, arguments)], check=True)
    return path


def tiled_survey() -> Path:
    """Return a folder of 16 frescoes side by side, each with its own copy of the image."""
    folder = FOLDER / "survey"
    if folder.exists():
        return folder
    source, unfinished = fresco(_TRIANGLES_A_TILE), folder.with_suffix(".partial")
    lines = source.read_text().splitlines(keepends=True)
    positions = np.loadtxt([line[2:] for line in lines if line.startswith("v ")])
    rest = "".join(line for line in lines if not line.startswith(("v ", "mtllib")))
    unfinished.mkdir(exist_ok=True)
    for row, column in np.ndindex(_TILES_A_SIDE, _TILES_A_SIDE):
        tile = unfinished / f"tile{row}{column}.obj"
        shutil.copy(source.with_suffix(".jpg"), tile.with_suffix(".jpg"))
        material = source.with_suffix(".mtl").read_text().replace(source.stem, tile.stem)
        tile.with_suffix(".mtl").write_text(material)
        with tile.open("w") as file:
            file.write(f"mtllib {tile.stem}.mtl\n")
            shift = np.ptp(positions, axis=0) * [column, row, 0]
            np.savetxt(file, positions + shift, "v %.7f %.7f %.7f")
            file.write(rest)
    return unfinished.replace(folder)


def build_row(name: str, source: Path, rounds: int, *options: object) -> list[str]:
    """Measure `preprocess`, verify its model, and return a row of the table of builds."""
    cost = measure_interleaved({name: partial(measure_build, source, *options)}, rounds)[name]
    images = source.glob("*.jpg") if source.is_dir() else [source.with_suffix(".jpg")]
    with tetrapuzzles.open(source.with_suffix(".tpz")) as model:
        tetrapuzzles.verify(model)
        triangles, size = model.triangles, model.info()["bytes"]
    numbers = (
        cost.seconds,
        cost.megabytes,
        sum(one.stat().st_size for one in images) / 1e6,
        size / 1e6,
    )
    return [name, f"{triangles:,}", *(f"{number:.1f}" for number in numbers)]


def measure_builds() -> None:
    """Print the time, memory and file size of textured builds, and of a baked one."""
    measure_build(fresco(side=_SIDE // 4))  # Compiles the kernels.
    rows = [
        build_row("one 8k image, `--texture-detail 8`", fresco(), 3, "--texture-detail", 8),
        build_row("one 8k image", fresco(), 3),
        build_row("sixteen 8k images, `--memory 1G`", tiled_survey(), 1, "--memory", "1G"),
    ]
    head = "input", "triangles", "seconds", "private MB", "JPEG MB", "model MB"
    print_table("Building textured models", head, rows)


def measure_frame(path: Path, zoom: float) -> Cost:
    """Time selecting, loading and drawing one Portrait frame, with empty caches."""
    portrait = display.load_profile("portrait")
    with tetrapuzzles.open(path) as model, display.Renderer(portrait, backend="cpu") as renderer:
        pose, started = display.fit(model, portrait, zoom=zoom), time.perf_counter()
        renderer.render(display.select(model, portrait, pose), pose)
        return Cost(time.perf_counter() - started, 0)


def measure_quilts() -> None:
    """Print the time of a quilt with vertex colours, with a 2k image, and with an 8k image."""
    models = {
        "vertex colours": model_of(fresco(), texture_detail=0),
        "2k": model_of(fresco(side=_SIDE // 4)),
        "8k": model_of(fresco()),
    }

    def measure_whole(path: Path, zoom: float) -> Cost:
        options = "--backend", "cpu", "--zoom", zoom, "-o", FOLDER / "textured"
        return measure_command("quilt", path, *options)

    measures: dict[str, Callable[[Path, float], Cost]] = {
        "`quilt`": measure_whole,
        "the frame alone": measure_frame,
    }
    rows = []
    for what, measure in measures.items():
        for zoom in 1, 4, 16:
            jobs = {name: partial(measure, path, zoom) for name, path in models.items()}
            if zoom == 1:
                measure_interleaved(jobs, 1)  # Compiles the kernels.
            plain, small, large = (
                cost.seconds for cost in measure_interleaved(jobs, _ROUNDS).values()
            )
            times = (f"{seconds:.2f}" for seconds in (plain, small, large))
            rows.append([what, zoom, *times, f"{large / plain:.2f} x", f"{large / small:.2f} x"])
    head = "job", "zoom", *(f"{name}, s" for name in models), "8k to vertex colours", "8k to 2k"
    print_table("Textured Portrait quilts", head, rows)


def main() -> None:
    measure_builds()
    measure_quilts()


if __name__ == "__main__":
    main()
