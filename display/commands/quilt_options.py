"""The `quilt` command's options for a particular display."""

from dataclasses import dataclass
from pathlib import Path

from cyclopts import Parameter

from display.kinds.looking_glass.calibration import CellPattern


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
        cell_pattern: Which of the maker's two sub-pixel patterns a native image follows; by default
            unity. `tetrapuzzles doctor --test-card` shows which suits your display.
    """

    native: bool = False
    rgbd: bool = False
    cast: bool = False
    calibration: Path | None = None
    reverse_views: bool = False
    cell_pattern: CellPattern | None = None


NO_DEVICE = DeviceOptions()
