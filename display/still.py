"""The steps shared by all commands that render one frame: pose, select, draw, write, report."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import atomic_output
from tetrapuzzles.common.progress import Progress, progress_on_stderr
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.lod.cut import Cut
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.opening import open_model_or_mesh

from .core.colours import parse_colour
from .core.display import Display
from .core.emptiness import why_blank, why_unseen
from .core.pose_file import VERSION, describe_display
from .options import PoseOptions, RenderOptions
from .renderer import LodRule, Renderer, select

_log = logging.getLogger("tetrapuzzles")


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

    def record_cut(
        self, cut: Cut, pose: Array | None, backend: str | None, drawn: Cut | None = None
    ) -> None:
        """Record the pose, the size of the cut, and the name of the back end.

        Of a cut that was culled, only the part that was `drawn` counts, and the rest is hidden.
        """
        drawn = cut if drawn is None else drawn
        self.fields |= {
            "model_to_display": None if pose is None else pose.tolist(),
            "patches": len(drawn.nodes),
            "triangles": drawn.triangles,
            "hidden_triangles": cut.triangles - drawn.triangles,
            "backend": backend,
        }

    def record_view(self, display: Display, render_options: RenderOptions | None = None) -> None:
        """Record the display, and the light's direction if it was chosen, as a pose file does.

        The other options of drawing are left out, so that a script can use the pose with others.
        """
        self.fields |= describe_display(display)
        if render_options is not None and render_options.is_light_chosen:
            light = render_options.lighting
            self.fields["light"] = {"azimuth": light.azimuth, "elevation": light.elevation}

    def save(self, path: Path | None) -> None:
        """Write the statistics to `path`, if there is one."""
        if path is not None:
            with atomic_output(path) as file:
                file.write(json.dumps(self.fields | {"seconds": self.seconds}, indent=1).encode())


def open_checked(path: Path, pose_options: PoseOptions, render_options: RenderOptions) -> Model:
    """Check the options, and then open the model at `path`, or the model of the mesh there."""
    pose_options.check()
    render_options.check()
    return open_model_or_mesh(path, render_options.stats)


@contextmanager
def open_for_rendering(
    path: Path, display: Display, pose_options: PoseOptions, render_options: RenderOptions
) -> Iterator[tuple[Model, Renderer, Progress]]:
    """Open the model as `open_checked` does, a renderer and a progress bar."""
    with (
        open_checked(path, pose_options, render_options) as model,
        render_options.renderer(display) as renderer,
        progress_on_stderr() as progress,
    ):
        yield model, renderer, progress


@contextmanager
def still(
    path: Path,
    display: Display,
    pose_options: PoseOptions,
    render_options: RenderOptions,
    transparent: bool = False,
) -> Iterator[Array]:
    """Render the model at `path`, and yield the (images, height, width, 4) uint8 result.

    The `with` block writes the images, and is timed as the `write` step of the statistics.
    """
    stats = Stats()
    with open_for_rendering(path, display, pose_options, render_options) as opened:
        model, renderer, progress = opened
        pose, cut = place_and_select(model, display, pose_options, render_options, stats)
        progress(f"Drawing {cut.triangles:,} triangles", 0)
        images = renderer.render(cut, pose, alpha=True)
        if len(cut.nodes):
            warn_about_picture(images, model, display, pose, render_options, transparent)
        stats.seconds |= renderer.seconds
        stats.record_cut(cut, pose, renderer.backend, renderer.drawn(cut))
        stats.record_view(display, render_options)
    with stats.timing("write"):
        yield images
    stats.save(render_options.stats)


def place_and_select(
    model: Model,
    display: Display,
    pose_options: PoseOptions,
    render_options: RenderOptions,
    stats: Stats,
) -> tuple[Array, Cut]:
    """Return the (4, 4) pose that the options ask for, and the `timed_selection` for it."""
    section = render_options.section_of(model)
    pose = pose_options.place(model, display, section)
    tolerance, cull, lod = render_options.tolerance, not render_options.no_cull, render_options.lod
    return pose, timed_selection(model, display, pose, tolerance, cull, stats, section, lod)


def timed_selection(
    model: Model,
    display: Display,
    pose: Array,
    tolerance: float,
    cull: bool,
    stats: Stats,
    section: Section | None = None,
    lod: LodRule = "appearance",
) -> Cut:
    """Select the cut, record the time and the display in `stats`, and warn if the cut is empty.

    A coarse selection runs first, so that loading the kernel is not counted as frame time.
    """
    select(model, display, pose, tolerance=1e30)
    with stats.timing("select"):
        cut = select(model, display, pose, tolerance=tolerance, cull=cull, section=section, lod=lod)
    stats.record_view(display)
    if not len(cut.nodes):
        _warn_of_empty_picture(why_unseen(model, display, pose), section is not None)
    return cut


def warn_about_picture(
    images: Array,
    model: Model,
    display: Display,
    pose: Array,
    render_options: RenderOptions,
    transparent: bool,
) -> None:
    """Log the display's objections to the pose, and why the images show nothing, if they do not."""
    for objection in display.objections(model, pose):
        _log.warning(objection)
    background = None if transparent else parse_colour(render_options.background)
    if reason := why_blank(images, background, model, display, pose):
        _warn_of_empty_picture(reason, bool(render_options.section or render_options.saved_section))


def _warn_of_empty_picture(reason: str, has_section: bool) -> None:
    if has_section:
        reason = f"The section may have cut away all that is in view. If not: {reason}"
    _log.warning(f"In this pose the display shows none of the model. {reason}")
