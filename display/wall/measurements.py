"""What was measured of a projector, and the file of measured points."""

import csv
import math
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.errors import TetraPuzzlesError
from tetrapuzzles.files import read_text

if TYPE_CHECKING:
    from ..kinds.wall import Wall

_NEEDED = "projector", "column", "row", "x", "y"
_SEPARATORS = ";", "\t", ",", " "


class Light(NamedTuple):
    """In the camera's red, green and blue, on one scale for all projectors."""

    fluxes: Array
    """(n, 3): what each point's pixel gives beyond black, as brightness times mm²."""
    black: Array
    """(3,): black, as a share of the step from black to white."""
    greys: Array
    """(len(GREYS), 3): each grey's share of that step."""


class Measurement(NamedTuple):
    pixels: Array
    """(n, 2): places in the image as it is sent. Pixel i covers i to i + 1."""
    points: Array
    """(n, 3): where their light was found, in display space."""
    light: Light | None = None

    @property
    def on_screen(self) -> Array:
        return self.points[:, 2] == 0


def read_points(path: Path, wall: "Wall") -> dict[int, Measurement]:
    """By projector, from a table with the columns projector, column, row, x, y and perhaps z."""
    lines = read_text(path).split("\n")
    start, separator, names = _find_heading(path, lines)
    found = defaultdict(list)
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, separator)
        if any(cells) and not cells[0].startswith("#"):
            place = f"{path}, line {number}"
            if any(cells[len(names) :]):
                raise TetraPuzzlesError(
                    f"{place} has more values than the heading has names. "
                    "Write decimals with a point, or separate the values with semicolons."
                )
            projector, *values = _point(dict(zip(names, cells, strict=False)), place, wall)
            found[int(projector)].append(values)
    if not found:
        raise TetraPuzzlesError(f"{path} has no points below its heading. Add a line for each.")
    tables = {projector: np.array(found[projector]) for projector in sorted(found)}
    return {k: Measurement(table[:, :2] + 0.5, table[:, 2:]) for k, table in tables.items()}


def _find_heading(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:100]):
        for separator in _SEPARATORS:
            names = [cell.lower() for cell in _cells(line.lstrip("# "), separator)]
            if set(_NEEDED) <= set(names):
                if twice := [name for name in (*_NEEDED, "z") if names.count(name) > 1]:
                    raise TetraPuzzlesError(f"{path} has two columns `{twice[0]}`. Keep one.")
                return number, separator, names
    raise TetraPuzzlesError(
        f"{path} is no table of points. Start it with the heading {','.join(_NEEDED)},z; "
        "or name a folder of photographs."
    )


def _cells(line: str, separator: str) -> list[str]:
    rows = csv.reader([line[:10_000].strip(" ")], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(rows, [])]


def _point(cells: dict[str, str], place: str, wall: "Wall") -> list[float]:
    limits = {
        "projector": (0, wall.projectors - 1),
        "column": (-0.5, wall.size[0] - 0.5),
        "row": (-0.5, wall.size[1] - 0.5),
        "x": (-1e6, 1e6),
        "y": (-1e6, 1e6),
        "z": (-wall.throw, 1e6),
    }
    values = []
    for name, (least, most) in limits.items():
        text = cells.get(name) or ("0" if name == "z" else "")
        try:
            value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            value = math.nan
        if not least <= value <= most or (name == "projector" and value % 1):
            kind = "a whole number" if name == "projector" else "a number"
            raise TetraPuzzlesError(
                f"{place}: `{name}` is '{text}'. Give {kind} from {least:g} to {most:g}."
            )
        values.append(value)
    return values
