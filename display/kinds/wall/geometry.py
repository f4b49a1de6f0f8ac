"""Geometric calibration: each projector's pixel-to-screen mapping and position, and the mirrors.

A measured point may have been lit directly or through a side mirror, so it is first unfolded to the
candidate nearest to where its pixel is expected. A homography and a distortion polynomial are
fitted to the unfolded points. The mirrors' positions and these fits are then refined in turn.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from display.core.homography import apply_homography
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.progress import Progress

from .camera import opencv
from .measurements import Measurement
from .optics import Mirrors, WallModel, flipping, stays_in_front
from .polynomials import PolynomialFit, common_step, fit_polynomial

MIN_POINTS = 6

_TOLERANCE = 0.3  # In pixels. A point that fits this well is never an outlier.
_FLIP_EVIDENCE = 0.05  # Image widths by which a flip must bring an image nearer its place.
_MIRROR_ROUNDS = 3
_FOLDS = np.arange(-2, 3)

_NO_IMAGE = "has points that fit no image on the screen. Check each one's pixel and place."


class _FitError(Exception):
    """One projector's points allow no fit. The message continues "projector N ..."."""


class ScreenMapping(NamedTuple):
    """The fitted mapping from one projector's pixels to the unfolded screen."""

    size: tuple[int, int]
    homography: Array
    warp: PolynomialFit
    """The lens distortion: a displacement in pixels that is applied before the homography."""
    pixels: Array
    """(n, 2): the image positions that were measured on the screen."""
    unfolded: Array
    """(n, 2): where they were found, in millimetres on the unfolded screen."""

    def to_screen(self, pixels: Array) -> Array:
        """Map (n, 2) image positions to (n, 2) millimetres on the unfolded screen."""
        return apply_homography(self.homography, pixels + self.warp.polynomial(pixels / self.size))

    @property
    def flip(self) -> tuple[bool, bool]:
        """Whether the image's columns, and its rows, are reversed as the audience sees them."""
        middle, right, below = self.to_screen(np.divide(self.size, 2) + np.eye(3, 2, -1))
        return bool(right[0] < middle[0]), bool(below[1] > middle[1])


class LensPosition(NamedTuple):
    """A projector's fitted centre of projection, in display space."""

    position: Array
    miss: float
    """The rms millimetres by which its beams miss the points measured off the screen."""


def fit_mappings(
    wall: WallModel, measurements: dict[int, Measurement], source: str, progress: Progress
) -> tuple[dict[int, ScreenMapping], Mirrors]:
    """Fit each measured projector's mapping, and the mirrors. `source` is for error messages."""
    mirrors, mappings = wall.optics.mirrors, dict[int, ScreenMapping]()
    for k, own in measurements.items():
        progress(f"Fitting projector {k}", 0.7 * len(mappings) / len(measurements))
        with _naming_projector(source, k):
            mappings[k] = _first_mapping(wall, k, own)
    for done in range(_MIRROR_ROUNDS * wall.mirrors):
        progress("Fitting the mirrors", 0.7 + 0.3 * done / _MIRROR_ROUNDS)
        left, right = (_mirror_error(mappings, mirrors, side) for side in (-1, 1))
        mirrors = mirrors._replace(left=mirrors.left + left, right=mirrors.right + right)
        for k, own in measurements.items():
            pixels, points = own.pixels[own.on_screen], own.points[own.on_screen]
            unfolded = _unfold(points, mappings[k].to_screen(pixels), mirrors)
            with _naming_projector(source, k):
                mappings[k] = _fit(pixels, unfolded, wall.size)
    for k, mapping in mappings.items():
        if not stays_in_front(mapping.homography, wall.size):
            raise TetraPuzzlesError(f"{source}: projector {k} {_NO_IMAGE}")
    return mappings, mirrors


@contextmanager
def _naming_projector(source: str, projector: int) -> Iterator[None]:
    """Turn a `_FitError` into a message for the user that names the source and the projector."""
    try:
        yield
    except _FitError as error:
        raise TetraPuzzlesError(f"{source}: projector {projector} {error}") from None


def fit_lens(
    mapping: ScreenMapping, own: Measurement, mirrors: Mirrors, guess: Array
) -> LensPosition | None:
    """Triangulate a projector's lens from the points measured off the screen's plane.

    Each such point and its pixel's position on the screen define a beam. The lens is where the
    beams meet, by least squares with outliers rejected. Returns None if there are too few points.
    """
    pixels, points = own.pixels[~own.on_screen], own.points[~own.on_screen]
    if len(pixels) < MIN_POINTS:
        return None
    at_screen, z, lens = mapping.to_screen(pixels), points[:, 2:], guess
    # A beam's slope is (at_screen - lens) / throw, which is linear in these three unknowns.
    terms = np.column_stack([at_screen.ravel(), np.tile(-np.eye(2), (len(pixels), 1))])
    terms, kept = terms * z.repeat(2, axis=0), np.ones(len(terms), bool)
    for _ in range(4):
        expected = at_screen + z * (at_screen - lens[:2]) / -lens[2]
        folds = mirrors.fold_of(np.where(z > 0, at_screen, expected)[:, 0])  # Mirrors end at z = 0.
        shifts, signs = mirrors.unfolding(folds)
        travel = np.column_stack([shifts + signs * points[:, 0], points[:, 1]]) - at_screen
        solution = np.linalg.lstsq(terms[kept], travel.ravel()[kept])[0]
        errors = np.abs(terms @ solution - travel.ravel())
        kept, lens = errors <= 5 * np.median(errors), np.array([*solution[1:], -1]) / solution[0]
    return LensPosition(lens, float(np.sqrt(2 * np.mean(errors[kept] ** 2))))


def _first_mapping(wall: WallModel, projector: int, own: Measurement) -> ScreenMapping:
    """Fit a projector's first mapping, trying the profile's horizontal flip and its opposite.

    A projector's mirror image, flipped, casts the very same picture. Only the distance from where
    the image should be tells the two apart, and beside a mirror the profile's flip decides.
    """
    pixels, points = own.pixels[own.on_screen], own.points[own.on_screen]
    if len(np.unique(pixels, axis=0)) < MIN_POINTS or _on_a_line(pixels) or _on_a_line(points):
        raise _FitError(
            f"has {len(pixels)} points with z = 0. "
            f"Give {MIN_POINTS} or more, spread over its image."
        )
    middle, tried = np.divide([wall.size], 2), []
    for other in (False, True):
        designed = wall.optics.homographies[projector] @ flipping((other, False), wall.size)
        expected = apply_homography(designed, pixels)
        for _ in range(3):
            mapping = _fit(pixels, _unfold(points, expected, wall.optics.mirrors), wall.size)
            expected = mapping.to_screen(pixels)
        astray = (
            abs(mapping.to_screen(middle) - apply_homography(designed, middle))[0, 0] / wall.pixel
        )
        misfit = np.quantile(
            np.abs(apply_homography(mapping.homography, pixels) - mapping.unfolded), 0.9
        )
        tried.append(
            (astray + misfit / wall.pixel + other * _FLIP_EVIDENCE * wall.size[0], mapping)
        )
    return min(tried, key=lambda one: one[0])[1]


def _on_a_line(points: Array) -> bool:
    return np.linalg.matrix_rank(points - points.mean(axis=0), rtol=1e-3) < 2


def _unfold(points: Array, expected: Array, mirrors: Mirrors) -> Array:
    """Return (n, 2): for each point on the screen, its unfolded position nearest to `expected`."""
    shifts, signs = mirrors.unfolding(_FOLDS * (mirrors.reflectance > 0))
    choices = shifts + signs * points[:, :1]
    nearest = np.abs(choices - expected[:, :1]).argmin(axis=1)
    return np.column_stack([choices[np.arange(len(points)), nearest], points[:, 1]])


def _fit(pixels: Array, unfolded: Array, size: tuple[int, int]) -> ScreenMapping:
    """Fit a homography with RANSAC, then a polynomial to the lens distortion that remains."""
    cv2, gross = opencv(), 0.03 * np.ptp(unfolded, axis=0).max()
    homography, _ = cv2.findHomography(pixels, unfolded, cv2.RANSAC, gross)
    if homography is None or np.linalg.matrix_rank(homography) < 3:
        raise _FitError(_NO_IMAGE)
    shifts = apply_homography(np.linalg.inv(homography), unfolded) - pixels
    warp = fit_polynomial(pixels / size, shifts, _TOLERANCE)
    return ScreenMapping(size, homography, warp, pixels, unfolded)


def _mirror_error(mappings: dict[int, ScreenMapping], mirrors: Mirrors, side: int) -> float:
    """Estimate the millimetres to add to the x of the left (`side` -1) or right (1) mirror.

    A mirror that is d from its assumed position makes a step of 2 d in every image's residuals.
    """
    sets = []
    for one in mappings.values():
        folded = mirrors.fold_of(one.unfolded[:, 0]) == side
        misses = one.to_screen(one.pixels)[:, 0] - one.unfolded[:, 0]
        usual = np.abs(misses) <= 2 * np.quantile(np.abs(misses), 0.97) + 1e-9
        uv, degree = one.pixels[usual] / one.size, max(one.warp.polynomial.degree, 3)
        sets.append((uv, degree, misses[usual], 2.0 * folded[usual]))
    return common_step(sets)
