"""Calibration of a dome from a folder of photographs.

The camera's fisheye lens is fitted to the known points in `lens.csv`, which gives every camera
pixel a direction. Photographs of the structured-light patterns give it a projector pixel. The two
together make the map from directions to projector pixels.
"""

import math
from pathlib import Path

import numpy as np

from display.core.pixels import CENTRE
from display.io.measurements import read_table
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require
from tetrapuzzles.common.progress import Progress, part_of

from . import patterns
from .lens import MIN_POINTS, LensFit, fit_lens
from .mapping import build_map, remove_outliers
from .maps import DirectionMap
from .photographs import find_photographs, read_photograph, read_series, reduction

_LENS = "lens"
_MAX_MEDIAN_ERROR = 0.005  # As a fraction of the photographs' longer side.
_CORNER_SEARCH_RADIUS = 0.006  # As a fraction of that side.
_FLATNESS = 0.02  # Points count as flat up to this thickness over their width.
_SAFE_EXTRAPOLATION = math.radians(10)  # How far the lens is trusted beyond its known points.


def calibrate(folder: Path, size: tuple[int, int], progress: Progress) -> tuple[DirectionMap, str]:
    """Return the map for a projector of `size` pixels, and a report of the fit for the user."""
    series, of_lens = _list_photographs(folder)
    camera = read_photograph(series[0]).size
    progress("Fitting the lens", 0)
    fit = _fit(folder / f"{_LENS}.csv", of_lens, camera)
    photographs = read_series(series, camera, part_of(progress, 0.1, 0.8))
    decoded = remove_outliers(patterns.decode(photographs, size))
    progress("Building the map", 0.8)
    fitted = build_map(decoded, fit.lens, reduction(camera), size)
    if fitted is None:
        raise TetraPuzzlesError(
            f"{folder}: the photographs do not show the patterns. Check their order, darken the "
            "room, and fix the camera's exposure and focus."
        )
    return fitted, _report(fit, fitted, decoded)


def _list_photographs(folder: Path) -> tuple[list[Path], Path | None]:
    """Return the patterns' photographs in order, and that of the lens's known points, if any."""
    if not folder.is_dir():
        raise TetraPuzzlesError(f"{folder}: a dome is calibrated from a folder. Name the folder.")
    found = find_photographs(folder)
    series = [path for path in found if path.stem.lower() != _LENS]
    if len(series) != patterns.COUNT:
        raise TetraPuzzlesError(
            f"{folder} holds {len(series)} photographs, and there are {patterns.COUNT} patterns. "
            "Give one of each, named in the patterns' order."
        )
    return series, next((path for path in found if path not in series), None)


def _fit(path: Path, photograph: Path | None, camera: tuple[int, int]) -> LensFit:
    """Fit the lens to the table at `path`, for photographs of `camera` (width, height) pixels.

    If a `photograph` of the points is given, their pixel positions are first refined in it.
    """
    table = read_table(path, ("x", "y", "z", "column", "row"))
    points, pixels = table[:, :3], table[:, 3:] + CENTRE
    if len(table) < MIN_POINTS or _is_flat(points) or _is_flat(pixels):
        raise TetraPuzzlesError(
            f"{path} has too few points, or all in one plane. Give {MIN_POINTS} or more, spread "
            "over the three faces of a corner."
        )
    if ((pixels < 0) | (pixels > camera)).any():
        raise TetraPuzzlesError(
            f"{path} has points outside the photographs' {camera[0]} x {camera[1]} pixels. "
            "Measure them in a photograph of the same size."
        )
    if photograph is not None:
        pixels = _refine_corners(pixels, np.asarray(read_photograph(photograph, camera)))
    fit = fit_lens(points, pixels, camera)
    if not np.median(fit.errors) < _MAX_MEDIAN_ERROR * max(camera):
        raise TetraPuzzlesError(
            f"{path}: no fisheye lens sees these points so (at best, {np.median(fit.errors):.0f} "
            "pixels off). Check that each row's place and pixel belong together."
        )
    return fit


def _is_flat(points: Array) -> bool:
    """Return whether (n, 3) points lie nearly in a plane, or (n, 2) points nearly on a line."""
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(extents[-1] <= _FLATNESS * extents[0])


def _refine_corners(pixels: Array, photograph: Array) -> Array:
    """Move roughly picked (n, 2) pixel positions onto the nearest chequerboard corners."""
    cv2 = require("cv2", extra="calibration", purpose="Finding a chequerboard's corners")
    radius = max(round(_CORNER_SEARCH_RADIUS * max(photograph.shape)), 4)
    until = cv2.TERM_CRITERIA_COUNT + cv2.TERM_CRITERIA_EPS, 40, 0.01
    picks = (pixels - CENTRE).clip(0).astype(np.float32)
    corners = cv2.cornerSubPix(photograph, picks, (radius, radius), (-1, -1), until)
    return corners.reshape(-1, 2) + CENTRE


def _report(fit: LensFit, fitted: DirectionMap, decoded: patterns.Correspondences) -> str:
    """Describe the lens, its reprojection errors, and how much of the image the camera saw."""
    seen = decoded.coordinates[decoded.valid]
    cells, *_ = np.histogramdd(seen, 32, [(0, side) for side in fitted.size])
    lens = fit.lens._replace(u0=fit.lens.u0 - CENTRE, v0=fit.lens.v0 - CENTRE)
    lines = [
        "Lens: " + ", ".join(f"{name} = {value:.5g}" for name, value in lens._asdict().items()),
        f"Its {len(fit.errors)} points are {np.median(fit.errors):.2f} pixels off at the median, "
        f"and {fit.errors.max():.2f} at worst (point {fit.errors.argmax() + 1}).",
        f"The camera sees {(cells > 0).mean():.0%} of the projector's image, up to "
        f"{math.degrees(fitted.half_angle):.0f}° from its axis.",
    ]
    if fitted.half_angle > fit.widest_angle + _SAFE_EXTRAPOLATION:
        lines.append(
            f"The lens's points reach only {math.degrees(fit.widest_angle):.0f}°, so the picture "
            "may be bent beyond that. Add points nearer the rim."
        )
    return "\n".join(lines)
