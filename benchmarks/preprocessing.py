"""How the preprocessor scales with cores and with size, and what that predicts for a cluster."""

import tempfile
import time
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import preprocess
import tetrapuzzles
from datasets.vase import write_vase
from preprocess.runtime import executors

from .common import FOLDER, print_table, synthetic
from .inputs import shuffled, subdivided_scan
from .processes import Cost, measure_build, measure_command, measure_interleaved

_CLUSTER_WORKERS, _CLUSTER_TRIANGLES = 64, 1e10


def model_info(source: Path) -> dict[str, Any]:
    """Return `Model.info()` of the model that was built from the mesh `source`."""
    with tetrapuzzles.open(source.with_suffix(".tpz")) as model:
        return model.info()


def parallel_speedup(rounds_by_size: dict[float, int]) -> None:
    """Print the time on one core and on all. The keys are sizes, in millions of triangles."""
    rows = []
    for millions, rounds in rounds_by_size.items():
        source = synthetic(millions)
        build = partial(measure_build, source)
        jobs = {"all cores": build, "one core": partial(build, "--jobs", 1)}
        all_cores, one_core = measure_interleaved(jobs, rounds).values()
        times = f"{one_core.seconds:.2f}", f"{all_cores.seconds:.2f}"
        rows.append([source.stem, *times, f"{one_core.seconds / all_cores.seconds:.2f} x"])
    print_table("All cores against one", ["input", "`--jobs 1`", "default", "ratio"], rows)


def size_scaling(sizes: list[float]) -> None:
    """Print and plot time, memory and file size for meshes of `sizes` million triangles."""
    rows, costs = [], {}
    sources = [synthetic(millions) for millions in sizes]
    for source in filter(None, [*sources, shuffled(synthetic(56)), subdivided_scan()]):
        large = source.stat().st_size > 2 << 30
        memory = "2G" if large else "1G"
        rounds = 3 if source.stat().st_size < 1 << 28 else 1
        build = partial(measure_build, source, "--memory", memory)
        (cost,) = measure_interleaved({"build": build}, rounds).values()
        measure_command("verify", source.with_suffix(".tpz"))
        info = model_info(source)
        triangles = info["triangles"]
        if source in sources:
            costs[triangles / 1e6] = cost
        rates = (
            f"{1e9 * cost.seconds / triangles:.0f}",
            f"{cost.megabytes:.0f}",
            f"{info['bytes'] / triangles:.1f}",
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
    plot_scaling(costs, FOLDER / "scaling.png")


def plot_scaling(costs: dict[float, Cost], path: Path) -> None:
    """Save a plot of time and memory. The keys of `costs` are millions of triangles."""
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


def serial_fraction(millions: float) -> None:
    """Print the part of a build that cannot run in parallel, and a prediction for a cluster.

    The build runs on one thread, so its time divides exactly into the workers' tasks, the
    background work (writing the output and clearing up) and the coordinator. The prediction
    follows Amdahl's law, and is linear in the number of triangles.
    """
    tasks: list[float] = []
    background: list[float] = []

    def timed(submit: executors.Submit, seconds: list[float], batch: list[partial[Any]]) -> Any:
        started = time.perf_counter()
        future = submit(batch)
        seconds.append(time.perf_counter() - started)
        return future

    preprocess.build(synthetic(6))  # Loads the kernels.
    with executors.local_executor(1) as inline:
        executor = inline._replace(
            submit=partial(timed, inline.submit, tasks),
            submit_here=partial(timed, inline.submit_here, background),
        )
        factory = executors.local_executor.__name__
        with mock.patch.object(executors, factory, lambda _: nullcontext(executor)):
            summary = preprocess.build(synthetic(millions))
    serial = summary.seconds - sum(tasks + background)
    scale = _CLUSTER_TRIANGLES / summary.triangles
    scheduling = len(tasks) * _seconds_per_dask_task()
    predicted = scale * (serial + max(sum(tasks) / _CLUSTER_WORKERS, scheduling, sum(background)))
    rows = [
        ["in tasks", f"{sum(tasks):.1f} s, in {len(tasks)} tasks"],
        ["in the coordinator", f"{serial:.2f} s, {serial / summary.seconds:.1%}"],
        ["writing the output and clearing up, beside the tasks", f"{sum(background):.2f} s"],
        ["Dask's scheduling of as many empty tasks, beside them too", f"{scheduling:.2f} s"],
        ["predicted for 10 billion triangles, 1 worker", f"{scale * summary.seconds / 60:.0f} min"],
        [f"the same on {_CLUSTER_WORKERS} workers", f"{predicted / 60:.1f} min"],
    ]
    print_table(f"The serial fraction, on {synthetic(millions).stem}", ["", "time"], rows)


def _seconds_per_dask_task(tasks: int = 8000) -> float:
    """Return the seconds that a local Dask cluster takes to schedule one empty task."""
    from distributed import LocalCluster

    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options) as cluster,
        executors.dask_executor(cluster.scheduler_address, []) as executor,
    ):
        started = time.perf_counter()
        list(executor.run((partial(abs, number) for number in range(tasks)), tasks))
        return (time.perf_counter() - started) / tasks


def first_run() -> None:
    """Print the time that compiling adds to each command, when they are run in turn after
    installing.

    The first two rows are a new user's first steps. Later commands reuse some of their kernels.
    """
    with tempfile.TemporaryDirectory(dir=FOLDER) as name:
        folder, rows, total = Path(name), [], 0.0
        knot, vase = folder / "knot.tpz", write_vase(folder / "vase.obj")
        cpu = "--backend", "cpu"
        commands = {
            "`preprocess`": ["preprocess", synthetic(6), "-o", knot],
            "`quilt`": ["quilt", knot, *cpu],
            "`projectors`": ["projectors", knot, *cpu],
            "`render`": ["render", knot, "--display", "mono", *cpu],
            "`preprocess`, textured OBJ": ["preprocess", vase],
            "`quilt`, textured": ["quilt", vase.with_suffix(".tpz"), *cpu],
        }
        for label, command in commands.items():
            run = partial(measure_command, *command, NUMBA_CACHE_DIR=str(folder / "kernels"))
            first, later = run(), run(runs=3)
            total += (added := first.seconds - later.seconds)
            rows.append([label, f"{added:.1f}", f"{total:.1f}", f"{first.megabytes:.0f}"])
    head = "command", "added seconds", "running total", "private MB"
    print_table("The first run, which compiles", head, rows)


def main(largest: float = 56) -> None:
    """Print all the tables. `largest` is the largest model's size, in millions of triangles."""
    size_scaling(sorted({1.5, 6, 20, 56, largest}))
    parallel_speedup({0.01: 9, 6: 9, 20: 3, 56: 3})
    serial_fraction(56)
    first_run()


if __name__ == "__main__":
    main()
