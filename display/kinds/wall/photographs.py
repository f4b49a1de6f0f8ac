"""Measuring projectors from photographs of the test patterns on a diffusing sheet."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from display.io.pictures import numbered
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.progress import Progress

from .camera import (
    CalibrationCamera,
    DiffuserSheet,
    Photograph,
    find_photograph,
    load_camera,
    opencv,
)
from .measurements import MeasuredLight, Measurement
from .patterns import GREYS, Dots
from .settings import WallSettings

_BIT_TOLERANCE = 0.12  # A bit further than this from 0 and from 1 is two dots run together.
_MAX_CLIPPED = 0.1  # The fraction of the dots that may be overexposed.
_HALO = 0.3  # How far round a dot its light is gathered, in dot widths.


class _Blobs(NamedTuple):
    """The connected regions of a photograph that hold one dot each, as a list of their pixels."""

    rows: Array
    columns: Array
    labels: Array
    """For each of those pixels, the number of its blob."""

    def sums(self, picture: Array, weights: Array | float = 1.0) -> Array:
        """Return the weighted sum of a (height, width) picture over each blob."""
        return np.bincount(self.labels, picture[self.rows, self.columns] * weights)


class _PhotoSet:
    """One projector's photographs on one sheet."""

    def __init__(self, camera: CalibrationCamera, folder: Path) -> None:
        self.camera, self.folder = camera, folder
        self.black = camera.read(folder, "grey_000").light

    def above_black(self, name: str) -> Photograph:
        """Read the photograph of the pattern `name`, less the photograph of black."""
        light, clipped = self.camera.read(self.folder, name)
        if light.shape != self.black.shape:
            raise TetraPuzzlesError(
                f"{self.folder}: {name} and grey_000 differ in size. "
                "Take all the photographs with one camera that stands still."
            )
        return Photograph(light - self.black, clipped)


def read_photographs(
    folder: Path, wall: WallSettings, progress: Progress
) -> dict[int, Measurement]:
    """Measure every projector from a folder of photographs, and return them by number."""
    camera, dots = load_camera(folder), Dots.for_size(wall.size)
    screen, *others = sorted(camera.sheet, key=lambda sheet: sheet.z != 0)
    names = [path.stem for path in numbered(folder, "projector", wall.projectors)]
    for path in (sheet.folder / name for sheet in camera.sheet for name in names):
        if not path.is_dir():
            raise TetraPuzzlesError(
                f"{path}: no such folder. Each projector needs one, with its photographs."
            )
    measurements = {}
    for projector, name in enumerate(names):
        progress(f"Reading the photographs of projector {projector}", projector / len(names))
        photos = _PhotoSet(camera, screen.folder / name)
        found = [_find_dots(photos, screen, dots)]
        found += [_find_dots(_PhotoSet(camera, one.folder / name), one, dots) for one in others]
        pixels, points, fluxes = map(np.concatenate, zip(*found, strict=True))
        measurements[projector] = Measurement(
            pixels, points, MeasuredLight(fluxes, *_read_greys(photos))
        )
    return measurements


def _find_dots(photos: _PhotoSet, sheet: DiffuserSheet, dots: Dots) -> tuple[Array, Array, Array]:
    """Find the dots in the photographs, and decode their numbers from the binary patterns.

    For the n dots that can be read, returns their (n, 2) centres in the projector's image, their
    (n, 3) centroids in display space, and their (n, 3) RGB fluxes per projector pixel.
    """
    light, clipped = photos.above_black("dots")
    brightness = _brightness(light)
    blobs = _find_blobs(brightness)
    totals = blobs.sums(brightness)
    numbers, valid = np.zeros(len(totals), int), totals > 0
    for bit in range(dots.bits):
        fraction = blobs.sums(_brightness(photos.above_black(f"dots_{bit}").light)) / totals
        valid &= np.abs(fraction - (fraction > 0.5)) < _BIT_TOLERANCE
        numbers += (fraction > 0.5) << bit
    valid &= (numbers >= 1) & (numbers <= len(dots.corners))
    if valid.sum() < len(dots.corners) / 5:
        raise TetraPuzzlesError(
            f"{photos.folder}: only {valid.sum()} of {len(dots.corners)} dots can be read. Check "
            "that the photographs are sharp, named as their patterns, and of this projector alone."
        )
    too_bright = blobs.sums(clipped) > 0
    if too_bright[valid].mean() > _MAX_CLIPPED:
        raise _overexposed(photos.folder)
    valid &= ~too_bright
    moments = [blobs.sums(brightness, along) / totals for along in (blobs.columns, blobs.rows)]
    places = np.column_stack(moments)[valid]
    fluxes = np.column_stack([blobs.sums(light[..., k]) for k in range(3)])[valid]
    fluxes *= (
        pixel_areas(lambda at: photos.camera.locate(at, sheet), places)[:, None] / dots.side**2
    )
    points = np.column_stack([photos.camera.locate(places, sheet), np.full(len(places), sheet.z)])
    return dots.centres[numbers[valid] - 1], points, fluxes


def pixel_areas(locate: Callable[[Array], Array], places: Array) -> Array:
    """Return (n,): the area to which `locate` maps a pixel at each of (n, 2) positions."""
    across, down = (locate(places + step) - locate(places - step) for step in np.eye(2) / 2)
    return np.abs(across[:, 0] * down[:, 1] - across[:, 1] * down[:, 0])


def _brightness(light: Array) -> Array:
    return light @ np.full(3, 1 / 3, np.float32)


def _find_blobs(brightness: Array) -> _Blobs:
    """Segment the dots with Otsu's threshold, and dilate each to take in its blurred edge."""
    cv2 = opencv()
    smooth = cv2.GaussianBlur(brightness, (3, 3), 0)
    levels = (smooth.clip(0) * (255 / max(smooth.max(), 1e-9))).astype(np.uint8)
    threshold, _ = cv2.threshold(levels, 0, 1, cv2.THRESH_OTSU)
    cores = (levels > 0.6 * threshold).astype(np.uint8)
    areas = cv2.connectedComponentsWithStats(cores)[2][1:, cv2.CC_STAT_AREA]
    halo = int(np.ceil(_HALO * np.sqrt(np.median(areas)))) if len(areas) else 0
    _, labels = cv2.connectedComponents(cv2.dilate(cores, np.ones((2 * halo + 1,) * 2, np.uint8)))
    rows, columns = np.nonzero(labels)
    return _Blobs(rows, columns, labels[rows, columns] - 1)


def _read_greys(photos: _PhotoSet) -> tuple[Array, Array]:
    """Measure the `black` and `greys` of a `MeasuredLight`.

    Both are ratios to white, so they hold where direct and mirrored light overlap too.
    """
    white, clipped = photos.above_black(f"grey_{GREYS[-1]:03}")
    brightness = _brightness(white)
    lit = brightness > 0.2 * np.quantile(brightness[::4, ::4], 0.99)
    spoilt = opencv().dilate(clipped.astype(np.uint8), np.ones((5, 5), np.uint8)) > 0
    weights = (lit & ~spoilt).astype(np.float32).ravel()
    if weights.sum() <= 0.05 * lit.sum():
        raise _overexposed(photos.folder)

    def fraction(light: Array) -> Array:
        return (weights @ light.reshape(-1, 3)) / (weights @ white.reshape(-1, 3))

    greys = np.array([fraction(photos.above_black(f"grey_{grey:03}").light) for grey in GREYS])
    if not np.diff(greys, axis=0).min() > -0.02:
        raise TetraPuzzlesError(
            f"{photos.folder}: a lighter grey gives a darker photograph. "
            "Check their names, and that the camera's exposure is fixed."
        )
    has_ambient = find_photograph(photos.folder, "ambient") is not None
    black = -fraction(photos.above_black("ambient").light) if has_ambient else np.zeros(3)
    return black.clip(0), greys


def _overexposed(folder: Path) -> TetraPuzzlesError:
    return TetraPuzzlesError(
        f"{folder}: the photographs are overexposed. Take all projectors' again, with less light."
    )
