"""A Looking Glass's factory calibration, `visual.json`.

A slanted lenticular sheet covers the panel. A sub-pixel's phase, which is its position across the
lens above it from 0 to 1, decides the direction in which it shines.
"""

import json
import math
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import PathLike, read_text

PATH_ON_DRIVE = Path("LKG_calibration", "visual.json")

CellPattern: TypeAlias = Literal["unity", "webxr"]
"""Which of the maker's shaders to follow. They disagree about `CellPatternMode` 2 and 4."""

# For each CellPatternMode: a pixel's cell is (a (x mod 2) + b y) mod c, with y counted upwards.
_CELL_COEFFICIENTS = {
    "unity": ((0, 0, 1), (1, 1, 2), (1, 0, 2), (2, 1, 4), (0, 1, 2)),
    "webxr": ((0, 0, 1), (1, 1, 2), (0, 1, 4), (2, 1, 4), (1, 0, 2)),
}
_MAX_PANEL_SIDE = 16384


class Calibration(NamedTuple):
    """The geometry of one display's panel and lenticular sheet."""

    serial: str
    panel: tuple[int, int]
    dpi: float
    cone: float | None
    """The view cone in degrees, if the calibration states it."""
    lenses_per_pixel: tuple[float, float]
    """The change of phase for a step of one pixel to the right, and for one upwards."""
    centre: float
    """The offset that is subtracted from every phase."""
    cells: tuple[tuple[tuple[float, float], ...], ...]
    """For each sub-pixel layout (cell), the x and y offsets of red, green and blue in pixels."""
    cell_mode: int
    """The file's `CellPatternMode`, which says how the cells alternate across the panel."""
    cell_pattern: CellPattern = "unity"
    reverse_views: bool = False

    @property
    def cell_coefficients(self) -> tuple[int, int, int]:
        """The a, b and c that choose a pixel's cell, as in `_CELL_COEFFICIENTS`."""
        return _CELL_COEFFICIENTS[self.cell_pattern][self.cell_mode]

    @property
    def is_cell_pattern_disputed(self) -> bool:
        """Whether the choice of `cell_pattern` changes this display's image."""
        choices = {table[self.cell_mode] for table in _CELL_COEFFICIENTS.values()}
        return len(choices) > 1 and len(set(self.cells)) > 1

    def is_same_unit(self, other: "Calibration") -> bool:
        """Return whether both describe one display, by its serial number or else its lenses."""
        if self.serial and other.serial:
            return self.serial == other.serial
        ours, theirs = ((*one.lenses_per_pixel, one.centre) for one in (self, other))
        return bool(np.allclose(ours, theirs))

    def cell_phases(self) -> Array:
        """Return (cells, 3): the bottom left pixel's phase in each channel, for each cell."""
        return (np.array(self.cells) + 0.5) @ self.lenses_per_pixel - self.centre

    def directions(self, x: Array, y: Array) -> Array:
        """Return (..., 3): where in the view cone each channel of the pixels (x, y) shines.

        0 is the cone's left edge and 1 its right. `y` counts from the top row.
        """
        up, (a, b, c) = self.panel[1] - 1 - y, self.cell_coefficients
        cell = (a * (x % 2) + b * up) % c % len(self.cells)
        along = x * self.lenses_per_pixel[0] + up * self.lenses_per_pixel[1]
        phase = along[..., None] + self.cell_phases()[cell]
        phase -= np.floor(phase)
        return phase if self.reverse_views else 1 - phase

    def views(self, count: int, rows: range | None = None) -> Array:
        """Return (rows, width, 3) uint16: which of `count` views each sub-pixel shows."""
        y = np.array(range(self.panel[1]) if rows is None else rows)
        directions = self.directions(np.arange(self.panel[0]), y[:, None])
        return np.minimum(directions * count, count - 1).astype(np.uint16)


def load_calibration(path: PathLike) -> Calibration:
    """Read a calibration, given the path of `visual.json`, its folder, or the display's drive."""
    path = Path(path)
    inside = (path / name for name in (PATH_ON_DRIVE, PATH_ON_DRIVE.name))
    path = next((file for file in inside if file.is_file()), path)
    return parse_calibration(read_text(path), str(path))


def parse_calibration(text: str, source: str) -> Calibration:
    """Parse the text of a `visual.json`. `source` names it in error messages.

    Numbers may be plain, or wrapped as in `{"value": 52.6}`.
    """
    try:
        return _calibration(_Fields(json.loads(text.strip("\0"))))
    except (json.JSONDecodeError, RecursionError) as error:
        cause = f"it is not valid JSON ({error})"
    except ValueError as error:
        cause = str(error)
    raise TetraPuzzlesError(
        f"{source} is no Looking Glass calibration: {cause}. "
        f"Copy {PATH_ON_DRIVE.as_posix()} from the display's own drive."
    )


class _Fields:
    """Access to a JSON object that ignores the case of keys and unwraps `value` objects."""

    def __init__(self, data: Any) -> None:
        if not isinstance(data, dict):
            raise ValueError("it lacks a table of settings where one belongs")
        self._data = {key.lower(): value for key, value in data.items()}

    def get(self, name: str) -> Any:
        value = self._data.get(name.lower())
        return value.get("value") if isinstance(value, dict) else value

    def number(self, name: str, low: float, high: float, default: float | None = None) -> float:
        """Return a field as a number. Raises ValueError if it is missing or out of range."""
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
    """Convert the maker's fields, such as pitch and slope, to phase steps per pixel."""
    pitch, slope = fields.number("pitch", 1, 1e4), fields.number("slope", -1e9, 1e9)
    if abs(slope) < 1e-6:
        raise ValueError("its `slope` is 0")
    width, height = (round(fields.number(f"screen{side}", 1, _MAX_PANEL_SIDE)) for side in "WH")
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
        centre=fields.number("center", -1e6, 1e6) + 0.5 * (mirror < 0),  # As Bridge does.
        cells=tuple(tuple(cell[::order]) for cell in cells),
        cell_mode=round(fields.number("CellPatternMode", 0, 4, 0)),
    )


def _cells(fields: _Fields) -> list[list[tuple[float, float]]]:
    """Return the sub-pixel offsets that `subpixelCells` lists, or nothing if it is absent."""
    listed = fields.get("subpixelCells") or []
    if not isinstance(listed, list):
        raise ValueError("its `subpixelCells` is not a list")
    return [
        [(cell.number(f"{c}OffsetX", -9, 9), cell.number(f"{c}OffsetY", -9, 9)) for c in "RGB"]
        for cell in map(_Fields, listed[:4])  # No pattern reaches a fifth.
    ]
