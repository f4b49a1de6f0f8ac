"""The `quilt` command's options for a particular display, and for video."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from display.core.pose import load_pose
from display.core.pose_path import tour_seconds, tour_through, turntable
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError

_MAX_SECONDS, _MAX_FPS = 3600, 240
_SCREEN_CENTRE = 0.0, 0.0, 0.0


@Parameter(name="*", group="Your Looking Glass")
@dataclass(frozen=True, kw_only=True)
class DeviceOptions:
    """Options that make an image for one particular Looking Glass, or send it there.

    Args:
        native: Write the interlaced image, to be shown pixel for pixel, instead of a quilt.
        rgbd: Write one view and its depth map, instead of a quilt.
        cast: Show the result on the display, through Looking Glass Bridge.
        calibration: The display's visual.json, if Bridge is not running.
        reverse_views: Swap left and right in a native image whose depth looks inside out.
    """

    native: bool = False
    rgbd: bool = False
    cast: bool = False
    calibration: Path | None = None
    reverse_views: bool = False


@Parameter(name="*", group="Video")
@dataclass(frozen=True, kw_only=True)
class VideoOptions:
    """Options for video. With --turntable or --tour, the output is an MP4 file.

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

    def poses(self, start: Array) -> list[Array]:
        """Return a (4, 4) pose for each frame of the video.

        A turntable begins at `start` and stops one frame short of it, so that it loops smoothly.
        """
        if self.turntable is not None:
            count, motion = self._frames(self.turntable), turntable(start, _SCREEN_CENTRE)
            return [motion(frame / count) for frame in range(count)]
        motion = tour_through([load_pose(file) for file in self.tour], _SCREEN_CENTRE)
        count = self._frames(tour_seconds(len(self.tour), self.seconds))
        return [motion(frame / (count - 1)) for frame in range(count)]

    def _frames(self, seconds: float) -> int:
        """Check the duration and the frame rate, and return the number of frames."""
        if not 0 < seconds <= _MAX_SECONDS:
            raise UsageError(f"A video cannot last {seconds:g} s. Give up to {_MAX_SECONDS}.")
        if not 0.1 <= self.fps <= _MAX_FPS:
            raise UsageError(f"--fps is {self.fps:g}. Give 0.1 to {_MAX_FPS}.")
        return max(round(seconds * self.fps), 3)  # With fewer, x265 gives garbage times.


NO_DEVICE, STILL = DeviceOptions(), VideoOptions()
