"""Today's commands beside those of the first release, which is taken from the git history."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .common import FOLDER, print_table, synthetic
from .processes import Cost, measure, measure_interleaved

_COMMIT = "f29b2f2"
_ROUNDS = 15
_MODEL = FOLDER / "release.tpz"
ROOT = Path(__file__).parents[1]


def release_source() -> Path:
    """Return a folder with the source code of release 0.1.0, unpacking it if needed."""
    folder = (FOLDER / _COMMIT).absolute()
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", _COMMIT], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def measure_with(code: Path, *arguments: object) -> Cost:
    """Measure the `tetrapuzzles` program with the packages in the folder `code`."""
    return measure(sys.executable, "-P", "-m", "tetrapuzzles", *arguments, PYTHONPATH=str(code))


def measure_build_with(code: Path, source: Path) -> Cost:
    """Measure `preprocess`, which writes `_MODEL` afresh."""
    _MODEL.unlink(missing_ok=True)
    return measure_with(code, "preprocess", source, "-o", _MODEL)


def compare(name: str, job: Callable[[Path], Cost]) -> list[str]:
    """Return a row with a job's seconds in the release and today. `job` takes the code's folder."""
    jobs = {"0.1.0": partial(job, release_source()), "today": partial(job, ROOT)}
    measure_interleaved(jobs, 1)  # Compiles the kernels, and warms the page cache.
    then, now = (cost.seconds for cost in measure_interleaved(jobs, _ROUNDS).values())
    return [name, f"{then:.2f}", f"{now:.2f}", f"{now / then:.2f} x"]


def main() -> None:
    knot = synthetic(6)
    rows = [compare("`preprocess`, 6 M", partial(measure_build_with, source=knot))]
    measure_build_with(release_source(), knot)  # Both can read the release's model.
    rows.append(compare("`quilt`, 6 M", lambda code: measure_with(code, "quilt", _MODEL)))
    print_table("Beside release 0.1.0", ["command", "0.1.0, s", "today, s", "ratio"], rows)


if __name__ == "__main__":
    main()
