"""The synthetic models that all benchmarks use, and the printing of their tables."""

import os
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import preprocess
from datasets.shell import write_shell

FOLDER = Path(os.environ.get("TETRAPUZZLES_BENCH", "out/bench"))
"""The folder in which generated models are kept from run to run."""

os.environ["TETRAPUZZLES_BRIDGE"] = "off"  # A connected display must not change the work.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Time imports from bytecode, as in an install.


def outside_data() -> Path | None:
    """Return the folder with `tools/make_knot.py` and the real scans, or None if there is none."""
    folder = os.environ.get("TETRAPUZZLES_TEST_DATA")
    return Path(folder) if folder else None


def synthetic(millions: float) -> Path:
    """Return the path of a PLY mesh of `millions` million triangles, generating it if needed.

    The mesh is the knot of the outside test data or, without that data, the sample shell.
    """
    outside = outside_data()
    path = FOLDER / f"{'knot' if outside else 'shell'}{millions:g}.ply"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        if outside is None:
            return write_shell(path, millions * 1e6)
        partial = path.with_suffix(".partial")
        command = [
            sys.executable,
            str(outside / "tools" / "make_knot.py"),
            f"{millions}e6",
            str(partial),
        ]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        partial.replace(path)
    return path


def model_of(source: Path, texture_detail: float | None = None) -> Path:
    """Return the path of the source's model, textured or baked, building it if needed."""
    path = source.with_suffix(".tpz" if texture_detail is None else ".baked.tpz")
    if not path.exists():
        preprocess.build(source, path, texture_detail=texture_detail)
    return path


def preprocessed(millions: float) -> Path:
    """Return the path of the .tpz model of `synthetic(millions)`, building it if needed."""
    return model_of(synthetic(millions))


def print_table(title: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table as Markdown, in the form that docs/performance.md uses."""
    print(f"\n### {title}\n")
    for row in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
