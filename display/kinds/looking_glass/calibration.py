"""A unit's `visual.json`, which tells in which direction each sub-pixel of its panel shines."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import PathLike, read_text

ON_THE_DRIVE = Path("LKG_calibration", "visual.json")

# For each CellPatternMode: a pixel's cell is (a (x mod 2) + b y) mod c, with y counted upwards.
_CELL_PATTERNS = (0, 0, 1), (1, 1, 2), (1, 0, 2), (2, 1, 4), (0, 1, 2)
_LARGEST_PANEL = 16384


class Calibration(NamedTuple):
    serial: str
    panel: tuple[int, int]
    dpi: float
    cone: float | None
    """In degrees, if the unit tells."""
    lenses_per_pixel: tuple[float, float]
    """How fast the phase grows to the right, and upwards."""
    centre: float
    cells: tuple[tuple[tuple[float, float], ...], ...]
    """For each kind of pixel, where its red, green and blue lie: x and y, in pixels."""
    cell_pattern: tuple[int, int, int]
    reverse_views: bool = False

    def cell_phases(self) -> Array:
        """(cells, 3): the phase of each channel of the bottom left pixel, were it of that cell."""
        return (np.array(self.cells) + 0.5) @ self.lenses_per_pixel - self.centre

    def directions(self, x: Array, y: Array) -> Array:
        """(..., 3): where in the cone, from 0 (left) to 1, the channels of pixels are seen.

        `y` counts from the top row.
        """
        up, (a, b, c) = self.panel[1] - 1 - y, self.cell_pattern
        cell = (a * (x % 2) + b * up) % c % len(self.cells)
        along = x * self.lenses_per_pixel[0] + up * self.lenses_per_pixel[1]
        phase = along[..., None] + self.cell_phases()[cell]
        phase -= np.floor(phase)
        return phase if self.reverse_views else 1 - phase

    def views(self, count: int, rows: range | None = None) -> Array:
        """(rows, width, 3) uint16: which of `count` views each sub-pixel shows."""
        y = np.array(range(self.panel[1]) if rows is None else rows)
        directions = self.directions(np.arange(self.panel[0]), y[:, None])
        return np.minimum(directions * count, count - 1).astype(np.uint16)


def load_calibration(path: PathLike) -> Calibration:
    """From a `visual.json`, its folder, or the unit's drive."""
    path = Path(path)
    inside = (path / name for name in (ON_THE_DRIVE, ON_THE_DRIVE.name))
    path = next((file for file in inside if file.is_file()), path)
    return parse_calibration(read_text(path), str(path))


def parse_calibration(text: str, source: str) -> Calibration:
    """From JSON whose numbers are plain, or wrapped as in `{"value": 52.6}`."""
    try:
        return _calibration(_Fields(json.loads(text.strip("\0"))))
    except (json.JSONDecodeError, RecursionError) as error:
        cause = f"it is not valid JSON ({error})"
    except ValueError as error:
        cause = str(error)
    raise TetraPuzzlesError(
        f"{source} is no Looking Glass calibration: {cause}. "
        f"Copy {ON_THE_DRIVE.as_posix()} from the display's own drive."
    )


class _Fields:
    """A JSON object, whose keys may be in either case."""

    def __init__(self, data: Any) -> None:
        if not isinstance(data, dict):
            raise ValueError("it lacks a table of settings where one belongs")
        self._data = {key.lower(): value for key, value in data.items()}

    def get(self, name: str) -> Any:
        value = self._data.get(name.lower())
        return value.get("value") if isinstance(value, dict) else value

    def number(self, name: str, low: float, high: float, default: float | None = None) -> float:
        value = default if self.get(name) is None else self.get(name)
        if value is None:
            raise ValueError(f"it has no `{name}`")
        try:
            if low <= float(value) <= high:
                return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
        raise ValueError(f"its `{name}` is {value!r}, not a number from {low:g} to {high:g}")


def _calibration(fields: _Fields) -> Calibration:
    pitch, slope = fields.number("pitch", 1, 1e4), fields.number("slope", -1e9, 1e9)
    if abs(slope) < 1e-6:
        raise ValueError("its `slope` is 0")
    width, height = (round(fields.number(f"screen{side}", 1, _LARGEST_PANEL)) for side in "WH")
    dpi = fields.number("DPI", 1, 1e4)
    mirror = -1 if fields.number("flipImageX", 0, 1, 0) else 1
    across = pitch / dpi * math.cos(math.atan(1 / slope))
    cells = _cells(fields) or [[(mirror * channel / 3, 0.0) for channel in range(3)]]
    order = -1 if fields.number("flipSubp", 0, 1, 0) else 1
    return Calibration(
        serial=str(fields.get("serial") or "").strip(),
        panel=(width, height),
        dpi=dpi,
        cone=fields.number("viewCone", 0, 179, 0) or None,
        lenses_per_pixel=(across, mirror * across / slope),
        centre=fields.number("center", -1e6, 1e6),
        cells=tuple(tuple(cell[::order]) for cell in cells),
        cell_pattern=_CELL_PATTERNS[round(fields.number("CellPatternMode", 0, 4, 0))],
    )


def _cells(fields: _Fields) -> list[list[tuple[float, float]]]:
    listed = fields.get("subpixelCells") or []
    if not isinstance(listed, list):
        raise ValueError("its `subpixelCells` is not a list")
    return [
        [(cell.number(f"{c}OffsetX", -9, 9), cell.number(f"{c}OffsetY", -9, 9)) for c in "RGB"]
        for cell in map(_Fields, listed[:4])  # No pattern reaches a fifth.
    ]
