"""Calibration of a wall: from measurements to a profile, its maps and a report of the residuals.

The geometry is fitted first: each projector's homography, lens distortion and position, and the
side mirrors. Photographs also measure brightness, to which the photometry is then fitted.
"""

import logging
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from display.core.display import as_builtins
from display.core.homography import translation
from display.core.pixels import CENTRE
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.progress import Progress, part_of

from .geometry import LensPosition, ScreenMapping, fit_lens, fit_mappings
from .maps import Maps, nodes, sample, save_maps
from .measurements import read_points
from .optics import WallModel, flipping
from .photographs import read_photographs
from .photometry import Photometry, fit_photometry

_LATTICE = 25, 33  # Rows and columns. Between nodes a warp of 20 pixels errs by under 0.05.
_MAX_PIXEL_ERROR, _MAX_BRIGHTNESS_ERROR = 0.5, 0.02  # Larger rms errors get a warning.
_MAX_MISALIGNMENT = 0.25  # In image widths from the given profile. More gets a warning.

_HEADING = """\
projector  points  set aside  pixels off: before    rms  worst  brightness  lens x, y, z in mm"""

_log = logging.getLogger("tetrapuzzles")


AnyWall = TypeVar("AnyWall", bound=WallModel)


def calibrate(wall: AnyWall, source: Path, output: Path, progress: Progress) -> tuple[AnyWall, str]:
    """Fit a wall to a folder of photographs or a file of points, and return it with a report.

    Settings that `source` does not measure stay as `wall` has them. The maps are written beside
    `output`, where the caller will save the profile.
    """
    if source.is_dir():
        measurements = read_photographs(source, wall, part_of(progress, 0, 0.9))
        progress = part_of(progress, 0.9, 1)
    else:
        measurements = read_points(source, wall)
    mappings, mirrors = fit_mappings(wall, measurements, str(source), progress)
    lenses = {
        k: fit_lens(mappings[k], own, mirrors, wall.optics.lenses[k])
        for k, own in measurements.items()
    }
    tables = {table.projector: as_builtins(table) for table in wall.calibration}
    lattice, changes = nodes(*_LATTICE), dict[str, Any]()
    warp = np.array([sample(own, lattice) for own in wall.optics.warp])
    for k, mapping in mappings.items():
        tables[k] = tables.get(k, {"projector": k}) | _geometry_settings(mapping, lenses[k])
        warp[k] = mapping.warp.polynomial(lattice)
    if wall.mirrors:
        changes["mirror_places"] = round(mirrors.left, 3), round(mirrors.right, 3)

    blend, light = wall.optics.blend, None
    if source.is_dir():
        light = fit_photometry(
            wall, [*measurements.values()], [*mappings.values()], mirrors, lattice
        )
        tables = {k: tables[k] | own for k, own in enumerate(light.tables)}
        blend = light.blend.reshape(-1, *_LATTICE, 3)
        changes |= {"black": round(light.black, 6), "reflectance": round(light.reflectance, 4)}
    try:
        fitted = wall.replace(calibration=[tables[k] for k in sorted(tables)], **changes)
    except UsageError as error:
        raise TetraPuzzlesError(f"{source} fits no wall. {error} Check the measurements.") from None
    maps = Maps(warp.reshape(-1, *_LATTICE, 2).astype(np.float32), blend.astype(np.float32))
    fitted = fitted.replace(name=output.stem, maps=save_maps(maps, output))
    return fitted, _report(wall, mappings, lenses, light)


def _geometry_settings(mapping: ScreenMapping, lens: LensPosition | None) -> dict[str, Any]:
    """Return the `homography`, `flip` and, if measured, `position` for a projector's table."""
    homography = mapping.homography @ flipping(mapping.flip, mapping.size) @ translation(CENTRE)
    rows = [[float(f"{entry:.9g}") for entry in row] for row in homography / homography[2, 2]]
    position = {"position": lens.position.round(2)} if lens else {}
    return {"homography": rows, "flip": mapping.flip} | position


def _report(
    wall: WallModel,
    mappings: dict[int, ScreenMapping],
    lenses: dict[int, LensPosition | None],
    light: Photometry | None,
) -> str:
    """Return the table of residuals, and log a warning about any suspect projectors."""
    lines, poor, astray = [_HEADING], [], []
    for k, mapping in mappings.items():
        errors, kept, lens = mapping.warp.errors, mapping.warp.kept, lenses[k]
        before, unevenness = _misalignment(wall, k, mapping), _rms(light.errors[k]) if light else 0
        brightness = f"{unevenness:.2%}" if light else "-"
        position = "not measured"
        if lens:
            x, y, z = lens.position
            position = f"{x:.1f}, {y:.1f}, {z:.1f} (beams miss by {lens.miss:.2f})"
        lines.append(
            f"{k:9}{kept.sum():8}{(~kept).sum():11}{before:20.2f}"
            f"{_rms(errors):7.2f}{errors.max():7.2f}{brightness:>12}  {position}"
        )
        if (
            _rms(errors) > _MAX_PIXEL_ERROR
            or unevenness > _MAX_BRIGHTNESS_ERROR
            or kept.mean() < 0.75
        ):
            poor.append(str(k))
        elif before > _MAX_MISALIGNMENT * wall.size[0] and mapping.flip == _given_flip(wall, k):
            astray.append(str(k))
    overall = _rms(np.concatenate([mapping.warp.errors for mapping in mappings.values()]))
    summary = f"Residual: {overall:.2f} pixels"
    if light:
        summary += f" and {_rms(np.concatenate(light.errors)):.2%} in brightness"
    if poor:
        _log.warning(f"These projectors fit poorly: {', '.join(poor)}. Measure them again.")
    if astray:
        _log.warning(
            f"These projectors land far from where {wall.name} has them: {', '.join(astray)}. "
            "Check their numbers, and that places are in millimetres from the screen's centre."
        )
    return "\n".join([*lines, f"{summary} (rms, each point against a fit made without it)."])


def _given_flip(wall: WallModel, projector: int) -> tuple[bool, bool]:
    return wall.calibration_of(projector).flip or wall.flip


def _misalignment(wall: WallModel, projector: int, mapping: ScreenMapping) -> float:
    """Return the rms distance in pixels between the fitted mapping and the given profile's."""
    pixels = mapping.pixels[mapping.warp.kept]
    misses = wall.optics.landing(projector, pixels, wall.size) - mapping.to_screen(pixels)
    return _rms(np.linalg.norm(misses, axis=1)) / wall.pixel


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))
