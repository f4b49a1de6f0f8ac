"""The `quilt` command's long jobs, which draw many times: the native image, and video."""

import functools
from pathlib import Path
from typing import NamedTuple

from display.io.pictures import save_picture
from display.kinds.looking_glass.calibration import Calibration
from display.kinds.looking_glass.display import Quilt
from display.kinds.looking_glass.native import NativeQuilt
from display.kinds.looking_glass.video import quilt_video
from display.options import Drawing, Placing
from display.renderer import select
from display.still import Stats, studio, timed_selection

from .quilt_options import VideoOptions


class QuiltJob(NamedTuple):
    """What one run of the `quilt` command draws, how, and into which file."""

    model: Path
    output: Path
    profile: Quilt
    placing: Placing
    drawing: Drawing


def write_native(job: QuiltJob, calibration: Calibration) -> None:
    """Render the interlaced native image for a calibrated display, and save it."""
    display, drawing = NativeQuilt.of(job.profile), job.drawing
    stats = Stats()
    with studio(job.model, job.profile, drawing) as (model, renderer, progress):
        pose = job.placing.place(model, display)
        cut = timed_selection(model, display, pose, drawing.tolerance, not drawing.no_cull, stats)
        with stats.timing("render"):
            draw = functools.partial(renderer.draw, renderer.scene(cut, pose))
            image = display.interlace(calibration, draw, progress)
        with stats.timing("write"):
            save_picture(image, job.output)
        stats.note_cut(cut, pose, renderer.backend)
    stats.save(drawing.stats)


def write_video(job: QuiltJob, video: VideoOptions) -> None:
    """Render a quilt for each pose of a turntable or tour, and encode them as MP4."""
    quilt, drawing = job.profile, job.drawing
    stats = Stats()
    with studio(job.model, job.profile, drawing) as (model, renderer, progress):
        poses = video.poses(job.placing.place(model, quilt))
        with quilt_video(job.output, quilt, video.fps) as add_frame:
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
    stats.save(drawing.stats)
