"""A job of the `quilt` command, and the one that draws many times: the native image."""

import functools
from pathlib import Path
from typing import NamedTuple

from display.io.pictures import save_picture
from display.kinds.looking_glass.calibration import Calibration
from display.kinds.looking_glass.display import Quilt
from display.kinds.looking_glass.native import NativeQuilt
from display.options import PoseOptions, RenderOptions
from display.still import Stats, open_for_rendering, place_and_select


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
    with open_for_rendering(job.model, job.profile, job.pose_options, render_options) as opened:
        model, renderer, progress = opened
        pose, cut = place_and_select(model, display, job.pose_options, render_options, stats)
        with stats.timing("render"):
            draw = functools.partial(renderer.draw, renderer.scene(cut, pose))
            image = display.interlace(calibration, draw, progress)
        with stats.timing("write"):
            save_picture(image, job.output)
        stats.record_cut(cut, pose, renderer.backend, renderer.drawn(cut))
        stats.record_view(display, render_options)
    stats.save(render_options.stats)
