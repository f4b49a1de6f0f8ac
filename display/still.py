"""The steps of every command that makes one frame: pose, select, draw, write, report."""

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
from .options import Drawing, Placing
from .renderer import Renderer, select


class Stats:
    """What `--stats` writes."""

    def __init__(self) -> None:
        self.facts: dict[str, Any] = {"version": VERSION}
        self.seconds = {"select": 0.0, "load": 0.0, "render": 0.0, "write": 0.0}

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[step] += time.perf_counter() - started

    def note_cut(self, cut: Cut, pose: Array | None, backend: str | None) -> None:
        self.facts |= {
            "model_to_display": None if pose is None else pose.tolist(),
            "patches": len(cut.nodes),
            "triangles": cut.triangles,
            "backend": backend,
        }

    def save(self, path: Path | None) -> None:
        if path is not None:
            with atomic_output(path) as file:
                file.write(json.dumps(self.facts | {"seconds": self.seconds}, indent=1).encode())


@contextmanager
def studio(
    path: Path, display: Display, drawing: Drawing
) -> Iterator[tuple[Model, Renderer, Progress]]:
    """The model at `path`, a renderer and a progress bar, once the stats have a safe place."""
    if drawing.stats is not None:
        refuse_to_overwrite(path, drawing.stats)
    with (
        Model(path) as model,
        drawing.renderer(display) as renderer,
        progress_on_stderr() as progress,
    ):
        yield model, renderer, progress


@contextmanager
def still(path: Path, display: Display, placing: Placing, drawing: Drawing) -> Iterator[Array]:
    """The display's images of the model at `path`. The `with` block writes them."""
    stats = Stats()
    with studio(path, display, drawing) as (model, renderer, progress):
        pose = placing.place(model, display)
        for objection in display.objections(model, pose):
            logging.getLogger("tetrapuzzles").warning(objection)
        cut = timed_selection(model, display, pose, drawing.tolerance, not drawing.no_cull, stats)
        progress(f"Drawing {cut.triangles:,} triangles", 0)
        images = renderer.render(cut, pose, alpha=True)
        stats.seconds |= renderer.seconds
        stats.note_cut(cut, pose, renderer.backend)
    with stats.timing("write"):
        yield images
    stats.save(drawing.stats)


def timed_selection(
    model: Model, display: Display, pose: Array, tolerance: float, cull: bool, stats: Stats
) -> Cut:
    """The cut. A first, coarse selection loads the kernel, which is no part of a frame's time."""
    select(model, display, pose, tolerance=1e30)
    with stats.timing("select"):
        cut = select(model, display, pose, tolerance=tolerance, cull=cull)
    if not len(cut.nodes):
        logging.getLogger("tetrapuzzles").warning(
            "In this pose the display shows none of the model."
        )
    return cut
