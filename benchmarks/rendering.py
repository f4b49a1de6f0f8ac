"""The speed of cut selection, of patch reading, and of the `cpu` and `gl` renderers."""

import statistics
import time
from collections.abc import Callable

import numpy as np

import tetrapuzzles
from display import Renderer, fit, load_profile, select
from display.backends.gl.context import headless_context
from display.kinds.wall.display import Wall
from tetrapuzzles.common.threads import in_parallel, usable_cores

from .common import preprocessed, print_table, synthetic
from .plain_opengl import NaiveRenderer


def median_seconds(work: Callable[[], object], runs: int) -> float:
    """Return the median time of `runs` calls of `work`, after one warm-up call."""
    times = []
    for _ in range(runs + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def selection_and_reading(millions: float) -> list[object]:
    """Return a table row of selection times and patch decoding rates, for one size of model."""
    with tetrapuzzles.open(preprocessed(millions)) as model:
        wall = load_profile("holovizio")
        poses = fit(model, wall), fit(model, wall, zoom=3)
        selecting = [median_seconds(lambda p=pose: select(model, wall, p), 200) for pose in poses]  # type: ignore[misc]
        nodes = np.random.default_rng(0).permutation(len(model.tables.nodes))[:5000]

        def read(batch: list[int]) -> None:
            for node in batch:
                model.read_patch(node)

        batches = [batch.tolist() for batch in np.array_split(nodes, usable_cores())]
        serial = median_seconds(lambda: read(nodes.tolist()), 3)
        parallel = median_seconds(lambda: in_parallel(read, batches), 3)
        size = model.tables.nodes["triangles"][nodes].mean()
    rates = f"{len(nodes) / serial:,.0f}", f"{len(nodes) / parallel:,.0f}", f"{size:.0f}"
    return [synthetic(millions).stem, *(f"{1000 * seconds:.2f}" for seconds in selecting), *rates]


def compare_renderers() -> None:
    """Print the time of one wall frame with `cpu`, with `gl`, and with a naive OpenGL loop."""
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
                NaiveRenderer(context, cut.mesh(), pose, wall.projection),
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
        [selection_and_reading(6), selection_and_reading(56)],
    )
    compare_renderers()


if __name__ == "__main__":
    main()
