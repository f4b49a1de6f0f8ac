"""Calibrating oblique projectors with a tape measure: crosses to show, and a table to fill in."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from display.core.homography import apply_homography
from display.io.measurements import read_table
from display.io.pictures import save_picture
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import atomic_output

from .footprint import Footprint, Projector

_TABLE = "points.csv"
_COLUMNS = "projector", "column", "row", "x", "y"
_PLACES = 0.1, 0.5, 0.9


def write_crosses(folder: Path, size: tuple[int, int], names: Sequence[str]) -> None:
    """Write a picture of nine crosses for each projector, and a table for their positions.

    An existing table is kept, since the user may have filled it in.
    """
    places = [(round(x * size[0]), round(y * size[1])) for y in _PLACES for x in _PLACES]
    for number, name in enumerate(names):
        save_picture(np.asarray(_crosses(size, places, number)), folder / f"{name}.png")
    if not (folder / _TABLE).exists():
        rows = [f"{k},{x},{y},," for k, (x, y) in itertools.product(range(len(names)), places)]
        with atomic_output(folder / _TABLE) as file:
            file.write("\n".join([",".join(_COLUMNS), *rows, ""]).encode())


def _crosses(size: tuple[int, int], places: list[tuple[int, int]], number: int) -> Image.Image:
    """Draw projector `number`'s crosses, each labelled with its column and row."""
    picture, arm = Image.new("RGBA", size, "black"), max(min(size) // 32, 4)
    pen = ImageDraw.Draw(picture)
    for x, y in places:
        pen.rectangle((x - arm, y - 1, x + arm, y + 1), "white")
        pen.rectangle((x - 1, y - arm, x + 1, y + arm), "white")
        pen.text((x, y + arm * 1.3), f"{number}: {x}, {y}", "white", anchor="mt", font_size=arm)
    return picture


def read_projectors(measurements: Path, count: int) -> tuple[Projector, ...]:
    """Read the measured points of `count` projectors from the table, or from its folder.

    Rows with neither x nor y are skipped.
    """
    path = measurements / _TABLE if measurements.is_dir() else measurements
    table = read_table(path, _COLUMNS, unmeasured=("x", "y"))
    if unknown := set(table[:, 0].tolist()) - set(range(count)):
        raise TetraPuzzlesError(
            f"{path} names projector {min(unknown):g}, but the display has 0 to {count - 1}. "
            "Mend the table, or give the right --display."
        )
    points = [table[table[:, 0] == number, 1:].tolist() for number in range(count)]
    for number, own in enumerate(points):
        if len(own) < 4:
            raise TetraPuzzlesError(
                f"{path} has {len(own)} measured points for projector {number}. "
                "Fill in x and y for four or more."
            )
    return tuple(Projector(points=tuple(map(tuple, own))) for own in points)


def report(
    names: Sequence[str], projectors: Sequence[Projector], footprints: Sequence[Footprint]
) -> str:
    """Return a line for each projector, with its worst residual and its pixel size."""
    lines = []
    for name, projector, footprint in zip(names, projectors, footprints, strict=True):
        pixels, landings = projector.correspondences()
        errors = np.linalg.norm(apply_homography(footprint.to_screen, pixels) - landings, axis=1)
        column, row = projector.points[errors.argmax()][:2]
        fit = f"at worst {errors.max():.1f} mm off, at {column:g}, {row:g}"
        fit = fit if len(pixels) > 4 else "too few to show a mistake"
        lines.append(f"{name}: {len(pixels)} points, {fit}. A pixel is {footprint.pixel:.1f} mm.")
    return "\n".join(lines)
