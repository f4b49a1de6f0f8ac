"""Today's commands beside those of the first release, which is taken from the git history."""

import io
import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path

from .common import FOLDER, print_table, synthetic
from .inputs import subdivided_scan
from .processes import Cost, measure, measure_interleaved

_COMMIT = "f29b2f2"
_ROUNDS = 7
_ROOT = Path(__file__).parents[1]


def release_source() -> Path:
    """Return a folder with the source code of release 0.1.0, unpacking it if needed."""
    folder = (FOLDER / _COMMIT).absolute()
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", _COMMIT], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def measure_build_with(code: Path, source: Path) -> Cost:
    """Measure `preprocess` with the packages in the folder `code`."""
    output = FOLDER / "release.tpz"
    output.unlink(missing_ok=True)
    command = sys.executable, "-P", "-m", "tetrapuzzles", "preprocess", source, "-o", output
    return measure(*command, PYTHONPATH=str(code))


def main() -> None:
    rows = []
    for source in filter(None, [synthetic(6), subdivided_scan()]):
        jobs = {
            "0.1.0": partial(measure_build_with, release_source(), source),
            "today": partial(measure_build_with, _ROOT, source),
        }
        measure_interleaved(jobs, 1)  # Compiles the kernels, and warms the page cache.
        then, now = (cost.seconds for cost in measure_interleaved(jobs, _ROUNDS).values())
        rows.append([source.stem, f"{then:.2f}", f"{now:.2f}", f"{now / then:.2f} x"])
    print_table(
        "`preprocess` beside release 0.1.0", ["input", "0.1.0, s", "today, s", "ratio"], rows
    )


if __name__ == "__main__":
    main()
