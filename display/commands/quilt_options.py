"""The `quilt` command's options for a particular display, and for video."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from display.core.pose import load_pose
from display.core.pose_path import through, tour_seconds, turntable
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError

_MOST_SECONDS, _MOST_FPS = 3600, 240
_SCREEN_CENTRE = 0.0, 0.0, 0.0


@Parameter(name="*", group="Your Looking Glass")
@dataclass(frozen=True, kw_only=True)
class Device:
    """What to make for one particular display.

    Args:
        native: Write the panel's own image, to be shown pixel for pixel, instead of a quilt.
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
class Filming:
    """With one of the first two, the output is an MP4 file.

    Args:
        turntable: The seconds in which the model turns once.
        tour: Pose files, through which the model moves.
        seconds: How long the tour takes. By default, 3 from each pose to the next.
        fps: Frames a second.
    """

    turntable: float | None = None
    tour: Annotated[tuple[Path, ...], Parameter(consume_multiple=True)] = ()
    seconds: float | None = None
    fps: float = 30.0

    @property
    def is_wanted(self) -> bool:
        return self.turntable is not None or bool(self.tour)

    def poses(self, start: Array) -> list[Array]:
        """One for each frame. A turntable begins at `start`, and stops a frame short of it."""
        if self.turntable is not None:
            count, motion = self._frames(self.turntable), turntable(start, _SCREEN_CENTRE)
            return [motion(frame / count) for frame in range(count)]
        motion = through([load_pose(file) for file in self.tour], _SCREEN_CENTRE)
        count = self._frames(tour_seconds(len(self.tour), self.seconds))
        return [motion(frame / (count - 1)) for frame in range(count)]

    def _frames(self, seconds: float) -> int:
        if not 0 < seconds <= _MOST_SECONDS:
            raise UsageError(f"A video cannot last {seconds:g} s. Give up to {_MOST_SECONDS}.")
        if not 0.1 <= self.fps <= _MOST_FPS:
            raise UsageError(f"--fps is {self.fps:g}. Give 0.1 to {_MOST_FPS}.")
        return max(round(seconds * self.fps), 3)  # With fewer, x265 gives garbage times.


NO_DEVICE, STILL = Device(), Filming()
