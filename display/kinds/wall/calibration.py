"""Calibrating a wall: from measurements to a profile, its maps, and a report of the residuals."""

import logging
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from display.core.display import plain
from display.core.homography import shifting
from display.core.pixels import CENTRE
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.progress import Progress, part_of

from .geometry import Landing, Lens, fit_landings, fit_lens
from .maps import Maps, nodes, sample, save_maps
from .measurements import read_points
from .optics import WallModel, flipping
from .photographs import read_photographs
from .photometry import Photometry, fit_photometry

_LATTICE = 25, 33  # Rows and columns. Between nodes a warp of 20 pixels errs by under 0.05.
_GOOD_PIXELS, _GOOD_BRIGHTNESS = 0.5, 0.02
_ASTRAY = 0.25  # Image widths from where the given profile puts a projector's points.

_HEADING = """\
projector  points  set aside  pixels off: before    rms  worst  brightness  lens x, y, z in mm"""

_log = logging.getLogger("tetrapuzzles")


AnyWall = TypeVar("AnyWall", bound=WallModel)


def calibrate(wall: AnyWall, source: Path, output: Path, progress: Progress) -> tuple[AnyWall, str]:
    """What `source` does not measure stays as `wall` has it."""
    if source.is_dir():
        measurements = read_photographs(source, wall, part_of(progress, 0, 0.9))
        progress = part_of(progress, 0.9, 1)
    else:
        measurements = read_points(source, wall)
    landings, mirrors = fit_landings(wall, measurements, str(source), progress)
    lenses = {
        k: fit_lens(landings[k], own, mirrors, wall.optics.lenses[k])
        for k, own in measurements.items()
    }
    tables = {table.projector: plain(table) for table in wall.calibration}
    lattice, changes = nodes(*_LATTICE), dict[str, Any]()
    warp = np.array([sample(own, lattice) for own in wall.optics.warp])
    for k, landing in landings.items():
        tables[k] = tables.get(k, {"projector": k}) | _placing(landing, lenses[k])
        warp[k] = landing.warp.polynomial(lattice)
    if wall.mirrors:
        changes["mirror_places"] = round(mirrors.left, 3), round(mirrors.right, 3)

    blend, light = wall.optics.blend, None
    if source.is_dir():
        light = fit_photometry(
            wall, [*measurements.values()], [*landings.values()], mirrors, lattice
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
    return fitted, _report(wall, landings, lenses, light)


def _placing(landing: Landing, lens: Lens | None) -> dict[str, Any]:
    homography = landing.homography @ flipping(landing.flip, landing.size) @ shifting(CENTRE)
    rows = [[float(f"{entry:.9g}") for entry in row] for row in homography / homography[2, 2]]
    position = {"position": lens.position.round(2)} if lens else {}
    return {"homography": rows, "flip": landing.flip} | position


def _report(
    wall: WallModel,
    landings: dict[int, Landing],
    lenses: dict[int, Lens | None],
    light: Photometry | None,
) -> str:
    lines, poor, astray = [_HEADING], [], []
    for k, landing in landings.items():
        errors, kept, lens = landing.warp.errors, landing.warp.kept, lenses[k]
        before, unevenness = _misalignment(wall, k, landing), _rms(light.errors[k]) if light else 0
        brightness = f"{unevenness:.2%}" if light else "-"
        position = "not measured"
        if lens:
            x, y, z = lens.position
            position = f"{x:.1f}, {y:.1f}, {z:.1f} (beams miss by {lens.miss:.2f})"
        lines.append(
            f"{k:9}{kept.sum():8}{(~kept).sum():11}{before:20.2f}"
            f"{_rms(errors):7.2f}{errors.max():7.2f}{brightness:>12}  {position}"
        )
        if _rms(errors) > _GOOD_PIXELS or unevenness > _GOOD_BRIGHTNESS or kept.mean() < 0.75:
            poor.append(str(k))
        elif before > _ASTRAY * wall.size[0] and landing.flip == _given_flip(wall, k):
            astray.append(str(k))
    overall = _rms(np.concatenate([landing.warp.errors for landing in landings.values()]))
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


def _misalignment(wall: WallModel, projector: int, landing: Landing) -> float:
    """How many pixels the measured points lie from where the given profile puts them."""
    pixels = landing.pixels[landing.warp.kept]
    misses = wall.optics.landing(projector, pixels, wall.size) - landing.of(pixels)
    return _rms(np.linalg.norm(misses, axis=1)) / wall.pixel


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))
