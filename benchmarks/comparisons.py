"""Whole commands beside other programs that do the same job. The README's ratios come from here.

Each table has a row that does the same work as the peer with the same resources: `preprocess` on
one thread, because its peers use one, and a quilt from the PLY, because quiltwright starts there.
"""

import importlib.util
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .common import preprocessed, print_table, synthetic
from .inputs import subdivided_scan
from .processes import Cost, measure_build, measure_command, measure_interleaved, measure_peer

_ROUNDS = 5
_ALL_CORES, _ONE_THREAD = "`preprocess`", "`preprocess --jobs 1`"
_FROM_MODEL, _FROM_PLY = "`quilt`, 6 M", "`preprocess` and `quilt`, from the 6 M PLY"


def ratio_rows(costs: dict[str, Cost], *baselines: str) -> list[list[str]]:
    """Return a row for each job: its name, seconds, time divided by each baseline's, and memory."""
    return [
        [
            name,
            f"{seconds:.2f}",
            *(f"{seconds / costs[baseline].seconds:.2f} x" for baseline in baselines),
            f"{megabytes:.0f}",
        ]
        for name, (seconds, megabytes) in costs.items()
    ]


def compare_preprocessing() -> None:
    """Print `preprocess`, on all cores and on one thread, beside its one-thread peers."""
    rows = []
    for source in filter(None, [synthetic(6), subdivided_scan()]):
        measure_build(source)  # Compiles the kernels, and brings the input into the page cache.
        jobs: dict[str, Callable[[], Cost]] = {
            _ALL_CORES: partial(measure_build, source),
            _ONE_THREAD: partial(measure_build, source, "--jobs", 1),
            "meshoptimizer chain": partial(measure_peer, "meshoptimizer_chain", source),
        }
        costs = measure_interleaved(jobs, _ROUNDS)
        if source == synthetic(6):
            costs["Nexus in pymeshlab"] = measure_peer("nexus", source)
        rows += [[source.stem, *row] for row in ratio_rows(costs, _ALL_CORES, _ONE_THREAD)]
    head = "input", "job", "seconds", "ratio to all cores", "ratio to one thread", "private MB"
    print_table("Preprocessing beside peers that use one thread", head, rows)


def measure_quilt_from_mesh(source: Path) -> Cost:
    """Measure `preprocess` and then `quilt`: the sum of their times, and the higher memory."""
    build, quilt = measure_build(source), measure_command("quilt", source.with_suffix(".tpz"))
    return Cost(build.seconds + quilt.seconds, max(build.megabytes, quilt.megabytes))


def compare_rendering() -> None:
    """Print the rendering commands, from a model and from the PLY, beside quiltwright."""
    jobs: dict[str, Callable[[], Cost]] = {
        _FROM_MODEL: partial(measure_command, "quilt", preprocessed(6)),
        "`quilt`, 56 M": partial(measure_command, "quilt", preprocessed(56)),
        "`projectors`, 6 M": partial(measure_command, "projectors", preprocessed(6)),
        _FROM_PLY: partial(measure_quilt_from_mesh, synthetic(6)),
    }
    measure_interleaved(jobs, 1)  # Compiles the kernels, and warms the page cache.
    costs = measure_interleaved(jobs, _ROUNDS)
    installed = importlib.util.find_spec("quiltwright")
    if python := sys.executable if installed else os.environ.get("QUILTWRIGHT_PYTHON"):
        costs["quiltwright, from the 6 M PLY"] = measure_peer("quiltwright", synthetic(6), python)
    else:
        print("\nquiltwright is left out: it needs Python 3.12. See docs/performance.md.")
    head = "command", "seconds", "ratio to ours from .tpz", "ratio to ours from PLY", "private MB"
    rows = ratio_rows(costs, _FROM_MODEL, _FROM_PLY)
    print_table("Whole commands, with their defaults", head, rows)


def main() -> None:
    compare_preprocessing()
    compare_rendering()


if __name__ == "__main__":
    main()
