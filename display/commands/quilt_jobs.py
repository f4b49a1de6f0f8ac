"""The `quilt` command's long jobs, which draw many times: the native image, and video."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tetrapuzzles.files import refuse_to_overwrite
from tetrapuzzles.model import Model
from tetrapuzzles.progress import Progress, progress_on_stderr

from ..kinds.quilt import Quilt
from ..looking_glass.calibration import Calibration
from ..looking_glass.native import Native
from ..pictures import save_picture
from ..renderer import Renderer, select
from ..video import quilt_video
from .options import Drawing, Placing
from .quilt_options import Filming
from .still import Stats, timed_selection


class Job(NamedTuple):
    model: Path
    output: Path
    profile: Quilt
    placing: Placing
    drawing: Drawing


def write_native(job: Job, calibration: Calibration) -> None:
    display, drawing = Native.of(job.profile), job.drawing
    with _studio(job) as (model, renderer, progress, stats):
        pose = job.placing.place(model, display)
        cut = timed_selection(model, display, pose, drawing.tolerance, not drawing.no_cull, stats)
        with stats.timing("render"):
            draw = functools.partial(renderer.draw, renderer.scene(cut, pose))
            image = display.weave(calibration, draw, progress)
        with stats.timing("write"):
            save_picture(image, job.output)
        stats.note_cut(cut, pose, renderer.backend)


def write_video(job: Job, filming: Filming) -> None:
    quilt, drawing = job.profile, job.drawing
    with _studio(job) as (model, renderer, progress, stats):
        poses = filming.poses(job.placing.place(model, quilt))
        with quilt_video(job.output, quilt, filming.fps) as add_frame:
            for number, pose in enumerate(poses):
                progress(f"Frame {number + 1} of {len(poses)}", number / len(poses))
                with stats.timing("select"):
                    cut = select(
                        model, quilt, pose, tolerance=drawing.tolerance, cull=not drawing.no_cull
                    )
                images = renderer.render(cut, pose, alpha=True)
                for step, seconds in renderer.seconds.items():
                    stats.seconds[step] += seconds
                with stats.timing("write"):
                    add_frame(quilt.picture(images))
        stats.note_cut(cut, pose, renderer.backend)
        stats.facts["frames"] = len(poses)


@contextmanager
def _studio(job: Job) -> Iterator[tuple[Model, Renderer, Progress, Stats]]:
    stats = Stats()
    if job.drawing.stats is not None:
        refuse_to_overwrite(job.model, job.drawing.stats)
    with (
        Model(job.model) as model,
        job.drawing.renderer(job.profile) as renderer,
        progress_on_stderr() as progress,
    ):
        yield model, renderer, progress, stats
    stats.save(job.drawing.stats)
