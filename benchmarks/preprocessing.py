"""The preprocessor beside its peers, against size, and what it predicts for a cluster."""

import tempfile
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import preprocess
import tetrapuzzles
from preprocess.runtime import executors

from .common import FOLDER, print_table, synthetic
from .inputs import shuffled, subdivided_scan
from .processes import Cost, ours, peer

_CLUSTER_WORKERS, _CLUSTER_TRIANGLES = 64, 1e10


def build(source: Path, *options: object) -> Cost:
    source.with_suffix(".tpz").unlink(missing_ok=True)  # The peers, too, have nothing to replace.
    return ours("preprocess", source, *options)


def by_turns(jobs: list[Callable[[], Cost]], rounds: int) -> list[Cost]:
    """Each job's median time and highest memory. They alternate, since a machine's speed drifts."""
    runs = np.array([[job() for job in jobs] for _ in range(rounds)])
    return [Cost(float(np.median(own[:, 0])), own[:, 1].max()) for own in runs.swapaxes(0, 1)]


def facts_of(source: Path) -> dict[str, Any]:
    with tetrapuzzles.open(source.with_suffix(".tpz")) as model:
        return model.info()


def beside_peers() -> None:
    rows = []
    for source in filter(None, [synthetic(6), subdivided_scan()]):
        build(source)
        jobs: dict[str, Callable[[], Cost]] = {
            "`preprocess`": partial(build, source),
            "meshoptimizer chain": partial(peer, "meshoptimizer_chain", source),
        }
        costs = dict(zip(jobs, by_turns(list(jobs.values()), 5), strict=True))
        if source == synthetic(6):
            costs["Nexus in pymeshlab"] = peer("nexus", source)
        for name, (seconds, megabytes) in costs.items():
            ratio = seconds / costs["`preprocess`"].seconds
            rows.append([source.stem, name, f"{seconds:.2f}", f"{ratio:.2f} x", f"{megabytes:.0f}"])
    print_table(
        "Preprocessing beside peers", ["input", "job", "seconds", "ratio", "private MB"], rows
    )


def against_one_core(rounds_by_size: dict[float, int]) -> None:
    rows = []
    for millions, rounds in rounds_by_size.items():
        source = synthetic(millions)
        every, one = by_turns(
            [partial(build, source, *jobs) for jobs in ((), ("--jobs", 1))], rounds
        )
        times = f"{one.seconds:.2f}", f"{every.seconds:.2f}"
        rows.append([source.stem, *times, f"{one.seconds / every.seconds:.2f} x"])
    print_table("All cores against one", ["input", "`--jobs 1`", "default", "ratio"], rows)


def against_size(sizes: list[float]) -> None:
    rows, costs = [], {}
    sources = [synthetic(millions) for millions in sizes]
    for source in filter(None, [*sources, shuffled(synthetic(56)), subdivided_scan()]):
        large = source.stat().st_size > 2 << 30
        memory = "2G" if large else "1G"
        rounds = 3 if source.stat().st_size < 1 << 28 else 1
        (cost,) = by_turns([partial(build, source, "--memory", memory)], rounds)
        ours("verify", source.with_suffix(".tpz"))
        facts = facts_of(source)
        triangles = facts["triangles"]
        if source in sources:
            costs[triangles / 1e6] = cost
        rates = (
            f"{1e9 * cost.seconds / triangles:.0f}",
            f"{cost.megabytes:.0f}",
            f"{facts['bytes'] / triangles:.1f}",
        )
        rows.append([source.stem, f"{triangles:,}", memory, f"{cost.seconds:.1f}", *rates])
    head = (
        "input",
        "triangles",
        "`--memory`",
        "seconds",
        "ns a triangle",
        "private MB",
        "bytes a triangle",
    )
    print_table("Preprocessing against size, each verified", head, rows)
    plot(costs, FOLDER / "scaling.png")


def plot(costs: dict[float, Cost], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 3.2), layout="constrained")
    labels = "seconds", "peak private memory, MB"
    for axes, label, values in zip(
        figure.subplots(1, 2), labels, zip(*costs.values(), strict=True), strict=True
    ):
        axes.plot(list(costs), values, "o-")
        axes.set(xscale="log", xlabel="millions of triangles", ylabel=label)
        axes.set_xticks(list(costs), [f"{size:.3g}" for size in costs])
        axes.set(**{"yscale": "log"} if label == "seconds" else {"ylim": (0, None)})
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=100)
    print(f"\nThe plot is {path}.")


def serial_share(millions: float) -> None:
    """Runs everything in line, to part the coordinator's time from the tasks' and the chores'."""
    tasks: list[float] = []
    chores: list[float] = []

    def timed(submit: executors.Submit, seconds: list[float], errand: list[partial[Any]]) -> Any:
        started = time.perf_counter()
        future = submit(errand)
        seconds.append(time.perf_counter() - started)
        return future

    preprocess.build(synthetic(6))  # Loads the kernels.
    with executors.local_workers(1) as alone:
        crew = alone._replace(
            submit=partial(timed, alone.submit, tasks),
            submit_here=partial(timed, alone.submit_here, chores),
        )
        with mock.patch.object(executors, "local_workers", lambda _: nullcontext(crew)):
            summary = preprocess.build(synthetic(millions))
    serial, scale = summary.seconds - sum(tasks + chores), _CLUSTER_TRIANGLES / summary.triangles
    scheduling = len(tasks) * _seconds_a_dask_task()
    predicted = scale * (serial + max(sum(tasks) / _CLUSTER_WORKERS, scheduling, sum(chores)))
    rows = [
        ["in tasks", f"{sum(tasks):.1f} s, in {len(tasks)} tasks"],
        ["in the coordinator", f"{serial:.2f} s, {serial / summary.seconds:.1%}"],
        ["writing the output and clearing up, beside the tasks", f"{sum(chores):.2f} s"],
        ["Dask's scheduling of as many empty tasks, beside them too", f"{scheduling:.2f} s"],
        ["predicted for 10 billion triangles, 1 worker", f"{scale * summary.seconds / 60:.0f} min"],
        [f"the same on {_CLUSTER_WORKERS} workers", f"{predicted / 60:.1f} min"],
    ]
    print_table(f"The serial share, on {synthetic(millions).stem}", ["", "time"], rows)


def _seconds_a_dask_task(tasks: int = 8000) -> float:
    from distributed import LocalCluster

    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options) as cluster,
        executors.dask_workers(cluster.scheduler_address, []) as crew,
    ):
        started = time.perf_counter()
        list(crew.run((partial(abs, number) for number in range(tasks)), tasks))
        return (time.perf_counter() - started) / tasks


def first_run() -> None:
    source, rows = synthetic(6), []
    model = source.with_suffix(".tpz")
    with tempfile.TemporaryDirectory(dir=FOLDER) as cache:
        for command in (["preprocess", source], ["quilt", model], ["projectors", model]):
            first, later = (ours(*command, NUMBA_CACHE_DIR=cache) for _ in range(2))
            rows.append(
                [
                    f"`{command[0]}`",
                    f"{first.seconds - later.seconds:.1f}",
                    f"{first.megabytes:.0f}",
                ]
            )
    print_table("The first run, which compiles", ["command", "added seconds", "private MB"], rows)


def main(largest: float = 56) -> None:
    beside_peers()
    against_size(sorted({1.5, 6, 20, 56, largest}))
    against_one_core({0.01: 9, 6: 9, 20: 3, 56: 3})
    serial_share(56)
    first_run()


if __name__ == "__main__":
    main()
