"""The steps shared by all commands that render one frame: pose, select, draw, write, report."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import atomic_output, refuse_to_overwrite
from tetrapuzzles.common.progress import Progress, progress_on_stderr
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.model import Model

from .core.display import Display
from .core.pose import VERSION
from .options import PoseOptions, RenderOptions
from .renderer import Renderer, select


class Stats:
    """The statistics of a run, which `--stats` writes as JSON."""

    def __init__(self) -> None:
        self.fields: dict[str, Any] = {"version": VERSION}
        self.seconds = {"select": 0.0, "load": 0.0, "render": 0.0, "write": 0.0}

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        """Add the time that the `with` block takes to this step's seconds."""
        started = time.perf_counter()
        yield
        self.seconds[step] += time.perf_counter() - started

    def record_cut(self, cut: Cut, pose: Array | None, backend: str | None) -> None:
        """Record the pose, the size of the cut, and the name of the back end."""
        self.fields |= {
            "model_to_display": None if pose is None else pose.tolist(),
            "patches": len(cut.nodes),
            "triangles": cut.triangles,
            "backend": backend,
        }

    def save(self, path: Path | None) -> None:
        """Write the statistics to `path`, if there is one."""
        if path is not None:
            with atomic_output(path) as file:
                file.write(json.dumps(self.fields | {"seconds": self.seconds}, indent=1).encode())


@contextmanager
def open_for_rendering(
    path: Path, display: Display, render_options: RenderOptions
) -> Iterator[tuple[Model, Renderer, Progress]]:
    """Open the model at `path`, a renderer and a progress bar.

    It first checks that the statistics file would not overwrite the model.
    """
    if render_options.stats is not None:
        refuse_to_overwrite(path, render_options.stats)
    with (
        Model(path) as model,
        render_options.renderer(display) as renderer,
        progress_on_stderr() as progress,
    ):
        yield model, renderer, progress


@contextmanager
def still(
    path: Path, display: Display, pose_options: PoseOptions, render_options: RenderOptions
) -> Iterator[Array]:
    """Render the model at `path`, and yield the (images, height, width, 4) uint8 result.

    The `with` block writes the images, and is timed as the `write` step of the statistics.
    """
    stats = Stats()
    with open_for_rendering(path, display, render_options) as (model, renderer, progress):
        pose = pose_options.place(model, display)
        for warning in display.objections(model, pose):
            logging.getLogger("tetrapuzzles").warning(warning)
        cut = timed_selection(
            model, display, pose, render_options.tolerance, not render_options.no_cull, stats
        )
        progress(f"Drawing {cut.triangles:,} triangles", 0)
        images = renderer.render(cut, pose, alpha=True)
        stats.seconds |= renderer.seconds
        stats.record_cut(cut, pose, renderer.backend)
    with stats.timing("write"):
        yield images
    stats.save(render_options.stats)


def timed_selection(
    model: Model, display: Display, pose: Array, tolerance: float, cull: bool, stats: Stats
) -> Cut:
    """Select the cut, record the time taken in `stats`, and warn if the cut is empty.

    A coarse selection runs first, so that loading the kernel is not counted as frame time.
    """
    select(model, display, pose, tolerance=1e30)
    with stats.timing("select"):
        cut = select(model, display, pose, tolerance=tolerance, cull=cull)
    if not len(cut.nodes):
        logging.getLogger("tetrapuzzles").warning(
            "In this pose the display shows none of the model."
        )
    return cut
