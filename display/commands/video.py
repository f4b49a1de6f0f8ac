"""Turntables and tours, for the `quilt` and `render` commands."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from display.core.display import Display
from display.core.pose_file import read_pose_file
from display.core.pose_path import tour_seconds, tour_through
from display.io.video import check_video, open_video
from display.options import DEFAULT_POSE_OPTIONS, PoseOptions, RenderOptions
from display.renderer import select
from display.still import Stats, open_for_rendering, warn_about_picture
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.model import Model

_MAX_SECONDS, _MAX_FPS = 3600, 240


@Parameter(name="*", group="Video")
@dataclass(frozen=True, kw_only=True)
class VideoOptions:
    """Options for video, which --turntable or --tour asks for.

    Args:
        turntable: Make a video in which the model rotates once in this many seconds.
        tour: Make a video in which the model moves through the poses in these JSON files.
        seconds: The tour's length in seconds. By default, 3 seconds from each pose to the next.
        fps: The video's frames per second.
    """

    turntable: float | None = None
    tour: Annotated[tuple[Path, ...], Parameter(consume_multiple=True)] = ()
    seconds: float | None = None
    fps: float = 30.0

    @property
    def is_wanted(self) -> bool:
        return self.turntable is not None or bool(self.tour)

    def check(self, pose_options: PoseOptions, output: Path | None, videos: dict[str, str]) -> None:
        """Raise UsageError if the options conflict, or the output's suffix needs them in vain."""
        if self.turntable is not None and (self.tour or self.seconds is not None):
            raise conflict("--turntable", "--tour" if self.tour else "--seconds")
        if self.tour and pose_options != DEFAULT_POSE_OPTIONS:
            raise conflict("--tour", "the options that place the model")
        if self.seconds is not None and not self.tour:
            raise UsageError("--seconds is how long a --tour takes. Give one, or use --turntable.")
        if not self.is_wanted and output is not None and output.suffix.lower() in videos:
            raise UsageError(
                f"{output}: a video needs motion. Add --turntable SECONDS or --tour POSES, or end "
                "the name in .png."
            )

    @property
    def frames(self) -> int:
        """The number of frames. Raises UsageError for a bad duration or frame rate."""
        seconds = self.turntable
        if seconds is None:
            seconds = tour_seconds(max(len(self.tour), 2), self.seconds)
        if not 0 < seconds <= _MAX_SECONDS:
            raise UsageError(f"A video cannot last {seconds:g} s. Give up to {_MAX_SECONDS}.")
        if not 0.1 <= self.fps <= _MAX_FPS:
            raise UsageError(f"--fps is {self.fps:g}. Give 0.1 to {_MAX_FPS}.")
        return max(round(seconds * self.fps), 3)  # With fewer, x265 gives garbage times.

    def poses(
        self,
        model: Model,
        display: Display,
        pose_options: PoseOptions,
        section: Section | None = None,
    ) -> list[Array]:
        """Return a (4, 4) pose for each frame of the video.

        A turntable stops one frame short of its start, so that it loops smoothly.
        """
        count = self.frames
        if self.turntable is not None:
            motion = pose_options.turntable(model, display, section)
            return [motion(frame / count) for frame in range(count)]
        stops = [read_pose_file(file).on(model, display) for file in self.tour]
        motion = tour_through(stops, display.fit_volume.centre)
        return [motion(frame / (count - 1)) for frame in range(count)]


STILL = VideoOptions()


def conflict(option: str, other: str) -> UsageError:
    return UsageError(f"{option} does not go with {other}. Leave out one or the other.")


def write_video(
    path: Path,
    display: Display,
    pose_options: PoseOptions,
    render_options: RenderOptions,
    video: VideoOptions,
    output: Path,
    picture: Callable[[Array], Array],
    transparent: bool = False,
) -> None:
    """Render the model at `path` in each pose of a turntable or tour, and write the video.

    `picture` makes a frame of the display's images.
    """
    stats, count = Stats(), video.frames
    check_video(output, video.fps, transparent)
    tolerance, cull, lod = render_options.tolerance, not render_options.no_cull, render_options.lod
    with open_for_rendering(path, display, pose_options, render_options) as opened:
        model, renderer, progress = opened
        section = render_options.section_of(model)
        poses = video.poses(model, display, pose_options, section)
        with open_video(output, count, video.fps, transparent) as add_frame:
            for number, pose in enumerate(poses):
                progress(f"Frame {number + 1} of {count}", number / count)
                with stats.timing("select"):
                    cut = select(
                        model,
                        display,
                        pose,
                        tolerance=tolerance,
                        cull=cull,
                        section=section,
                        lod=lod,
                    )
                images = renderer.render(cut, pose, alpha=True)
                if number == 0:
                    warn_about_picture(images, model, display, pose, render_options, transparent)
                for step, seconds in renderer.seconds.items():
                    stats.seconds[step] += seconds
                with stats.timing("write"):
                    add_frame(picture(images))
            progress("Writing the video", 1)
        stats.record_cut(cut, pose, renderer.backend, renderer.drawn(cut))
        stats.record_view(display, render_options)
        stats.fields["frames"] = count
    stats.save(render_options.stats)
