"""The calibration camera: its `camera.toml`, and reading its photographs as linear light."""

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np

from display.core.display import Position, Settings, convert, describe_invalid_setting
from display.core.homography import apply_homography
from display.io.versioned import read_toml
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require
from tetrapuzzles.common.files import open_input

from .patterns import VERSION

_Row: TypeAlias = tuple[Position, Position, Position]
_Mark: TypeAlias = tuple[Position, Position, Position, Position]

_SUFFIXES = ".png", ".tif", ".tiff", ".jpg", ".jpeg"


def opencv() -> Any:
    return require("cv2", extra="calibration", purpose="Calibrating a wall")


class DiffuserSheet(Settings, frozen=True, kw_only=True):
    """One placement of the diffusing sheet on which the patterns were photographed."""

    folder: Path
    z: Position = 0.0
    marks: Annotated[tuple[_Mark, ...], msgspec.Meta(min_length=4)]
    """Reference points on the sheet: x and y in millimetres, then the camera's column and row."""

    def __post_init__(self) -> None:
        marks = np.array(self.marks) - np.mean(self.marks, axis=0)
        if min(np.linalg.matrix_rank(half) for half in np.hsplit(marks, 2)) < 2:
            raise ValueError("the `marks` must be filled in, and not lie on one line")


class Photograph(NamedTuple):
    """A photograph, decoded to linear light."""

    light: Array
    """(height, width, 3) float32: linear RGB from 0 to 1."""
    clipped: Array
    """(height, width) bool: the overexposed pixels."""


class CalibrationCamera(Settings, frozen=True, kw_only=True):
    """The contents of `camera.toml`. `matrix` and `distortion` are OpenCV's intrinsics."""

    encoding: Literal["linear", "srgb"]
    matrix: tuple[_Row, _Row, _Row] | None = None
    distortion: tuple[Position, ...] = ()
    sheet: tuple[DiffuserSheet, ...]

    def __post_init__(self) -> None:
        if sum(sheet.z == 0 for sheet in self.sheet) != 1:
            raise ValueError("exactly one `sheet` must be on the screen, with z = 0")
        if self.distortion and (len(self.distortion) not in (4, 5, 8, 12, 14) or not self.matrix):
            raise ValueError("`distortion` needs a `matrix`, and 4, 5, 8, 12 or 14 numbers")

    def locate(self, places: Array, sheet: DiffuserSheet) -> Array:
        """Map (n, 2) positions in a photograph to (n, 2) millimetres on the sheet.

        The centre of the photograph's first pixel is (0, 0).
        """
        marks = np.array(sheet.marks)
        homography, _ = opencv().findHomography(self._undistort(marks[:, 2:]), marks[:, :2])
        if homography is None:
            raise TetraPuzzlesError(f"The `marks` of {sheet.folder} fit no view. Check them.")
        return apply_homography(homography, self._undistort(places))

    def read(self, folder: Path, name: str) -> Photograph:
        """Read the 8-bit or 16-bit photograph of the pattern `name`, and linearise it."""
        cv2, path = opencv(), find_photograph(folder, name)
        if path is None:
            raise TetraPuzzlesError(
                f"{folder} has no {name}.png, .tif or .jpg. Photograph that pattern, and add it."
            )
        with open_input(path) as file:
            data = np.frombuffer(file.read(), np.uint8)
        values = cv2.imdecode(data, cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH) if len(data) else None
        if values is None or values.dtype not in (np.uint8, np.uint16):
            raise TetraPuzzlesError(f"{path} is no picture of 8 or 16 bits. Export it again.")
        max_level = np.iinfo(values.dtype).max
        light = np.linspace(0, 1, max_level + 1, dtype=np.float32)
        if self.encoding == "srgb":
            light = np.where(light < 0.04045, light / 12.92, ((light + 0.055) / 1.055) ** 2.4)
        clipped = cv2.inRange(values, (0, 0, 0), (0.99 * max_level,) * 3) == 0
        return Photograph(light[cv2.cvtColor(values, cv2.COLOR_BGR2RGB)], clipped)

    def _undistort(self, places: Array) -> Array:
        """Remove the lens distortion from (n, 2) pixel positions."""
        if not (self.distortion and len(places)):
            return places
        matrix, distortion = np.array(self.matrix, float), np.array(self.distortion, float)
        straight = opencv().undistortPoints(places[:, None].copy(), matrix, distortion, P=matrix)
        return straight.reshape(-1, 2)


def load_camera(folder: Path) -> CalibrationCamera:
    """Read and validate the `camera.toml` in a folder of photographs."""
    path = folder / "camera.toml"
    if not path.exists():
        raise TetraPuzzlesError(
            f"{folder} has no camera.toml. Fill in the one that `tetrapuzzles patterns` wrote, "
            "and put it there."
        )
    try:
        return convert(read_toml(path, VERSION), CalibrationCamera, folder)
    except msgspec.ValidationError as error:
        raise TetraPuzzlesError(
            f"{path}: {describe_invalid_setting(error)}. Mend it there."
        ) from None


def find_photograph(folder: Path, name: str) -> Path | None:
    """Return the file called `name` with any supported suffix, or None."""
    paths = (folder / (name + case) for end in _SUFFIXES for case in (end, end.upper()))
    return next((path for path in paths if path.exists()), None)
