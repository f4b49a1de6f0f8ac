"""Selection, patch reading, both renderers, and the whole `quilt` command."""

import importlib.util
import os
import statistics
import sys
import time
from collections.abc import Callable

import numpy as np

import tetrapuzzles
from display import Renderer, fit, load_profile, select
from display.backends.gl.context import headless_context
from display.kinds.wall.display import Wall
from tetrapuzzles.common.threads import in_parallel, usable_cores

from .common import preprocessed, print_table, synthetic
from .plain_opengl import PlainLoop
from .processes import ours, peer


def median_seconds(work: Callable[[], object], runs: int) -> float:
    """After one run that is not counted."""
    times = []
    for _ in range(runs + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def selecting_and_reading(millions: float) -> list[object]:
    with tetrapuzzles.open(preprocessed(millions)) as model:
        wall = load_profile("holovizio")
        poses = fit(model, wall), fit(model, wall, zoom=3)
        selecting = [median_seconds(lambda p=pose: select(model, wall, p), 200) for pose in poses]  # type: ignore[misc]
        nodes = np.random.default_rng(0).permutation(len(model.tables.nodes))[:5000]

        def read(share: list[int]) -> None:
            for node in share:
                model.read_patch(node)

        shares = [share.tolist() for share in np.array_split(nodes, usable_cores())]
        one = median_seconds(lambda: read(nodes.tolist()), 3)
        every = median_seconds(lambda: in_parallel(read, shares), 3)
        size = model.tables.nodes["triangles"][nodes].mean()
    rates = f"{len(nodes) / one:,.0f}", f"{len(nodes) / every:,.0f}", f"{size:.0f}"
    return [synthetic(millions).stem, *(f"{1000 * seconds:.2f}" for seconds in selecting), *rates]


def renderers() -> None:
    wall, seconds = load_profile("holovizio"), {}
    assert isinstance(wall, Wall)
    with tetrapuzzles.open(preprocessed(6)) as model:
        pose = fit(model, wall)
        cut = select(model, wall, pose)
        with Renderer(wall, backend="cpu") as renderer:
            seconds["`cpu`"] = median_seconds(lambda: renderer.render(cut, pose), 9)
        with Renderer(wall, backend="gl") as renderer:
            seconds["`gl`"] = median_seconds(lambda: renderer.render(cut, pose), 2)
            covered = renderer.render(cut, pose, alpha=True)[..., 3] > 0
        with headless_context() as context:
            loop, driver = (
                PlainLoop(context, cut.mesh(), pose, wall.projection),
                context.info["GL_RENDERER"],
            )
            seconds["a plain draw loop, unlit"] = median_seconds(loop.draw, 1)
            assert ((loop.draw()[..., 3] > 0) != covered).mean() < 1e-3, "it draws something else"
        title = f"64 projector images of {cut.triangles:,} triangles, with {driver}"
    rows = [
        [name, f"{value:.3f}", f"{value / seconds['`cpu`']:.1f} x"]
        for name, value in seconds.items()
    ]
    print_table(title, ["renderer", "seconds a frame", "ratio"], rows)


def commands() -> None:
    costs = {}
    for command, millions in (("quilt", 6), ("quilt", 56), ("projectors", 6)):
        ours(command, preprocessed(millions))
        costs[f"`{command}`, {millions} M"] = ours(command, preprocessed(millions), runs=5)
    python = (
        sys.executable
        if importlib.util.find_spec("quiltwright")
        else os.environ.get("QUILTWRIGHT_PYTHON")
    )
    if python:
        costs["quiltwright, 6 M"] = peer("quiltwright", synthetic(6), python)
    else:
        print("\nquiltwright is left out: it needs Python 3.12. See docs/performance.md.")
    first = next(iter(costs.values())).seconds
    rows = [
        [name, f"{c.seconds:.2f}", f"{c.seconds / first:.2f} x", f"{c.megabytes:.0f}"]
        for name, c in costs.items()
    ]
    print_table(
        "Whole commands, with their defaults", ["command", "seconds", "ratio", "private MB"], rows
    )


def main() -> None:
    head = (
        "model",
        "selection, ms",
        "at zoom 3, ms",
        "patches a second, 1 thread",
        "all cores",
        "triangles a patch",
    )
    print_table(
        "Selecting for holovizio, and reading patches",
        head,
        [selecting_and_reading(6), selecting_and_reading(56)],
    )
    renderers()
    commands()


if __name__ == "__main__":
    main()
