"""The `quilt` command's long jobs, which draw many times: the native image, and video."""

import functools
from pathlib import Path
from typing import NamedTuple

from display.io.pictures import save_picture
from display.kinds.looking_glass.calibration import Calibration
from display.kinds.looking_glass.display import Quilt
from display.kinds.looking_glass.native import NativeQuilt
from display.kinds.looking_glass.video import quilt_video
from display.options import PoseOptions, RenderOptions
from display.renderer import select
from display.still import Stats, open_for_rendering, timed_selection

from .quilt_options import VideoOptions


class QuiltJob(NamedTuple):
    """What one run of the `quilt` command draws, how, and into which file."""

    model: Path
    output: Path
    profile: Quilt
    pose_options: PoseOptions
    render_options: RenderOptions


def write_native(job: QuiltJob, calibration: Calibration) -> None:
    """Render the interlaced native image for a calibrated display, and save it."""
    display, render_options = NativeQuilt.of(job.profile), job.render_options
    stats = Stats()
    with open_for_rendering(job.model, job.profile, render_options) as (model, renderer, progress):
        pose = job.pose_options.place(model, display)
        cut = timed_selection(
            model, display, pose, render_options.tolerance, not render_options.no_cull, stats
        )
        with stats.timing("render"):
            draw = functools.partial(renderer.draw, renderer.scene(cut, pose))
            image = display.interlace(calibration, draw, progress)
        with stats.timing("write"):
            save_picture(image, job.output)
        stats.record_cut(cut, pose, renderer.backend)
    stats.save(render_options.stats)


def write_video(job: QuiltJob, video: VideoOptions) -> None:
    """Render a quilt for each pose of a turntable or tour, and encode them as MP4."""
    quilt, render_options = job.profile, job.render_options
    stats = Stats()
    with open_for_rendering(job.model, job.profile, render_options) as (model, renderer, progress):
        poses = video.poses(job.pose_options.place(model, quilt))
        with quilt_video(job.output, quilt, video.fps) as add_frame:
            for number, pose in enumerate(poses):
                progress(f"Frame {number + 1} of {len(poses)}", number / len(poses))
                with stats.timing("select"):
                    cut = select(
                        model,
                        quilt,
                        pose,
                        tolerance=render_options.tolerance,
                        cull=not render_options.no_cull,
                    )
                images = renderer.render(cut, pose, alpha=True)
                for step, seconds in renderer.seconds.items():
                    stats.seconds[step] += seconds
                with stats.timing("write"):
                    add_frame(quilt.picture(images))
        stats.record_cut(cut, pose, renderer.backend)
        stats.fields["frames"] = len(poses)
    stats.save(render_options.stats)
