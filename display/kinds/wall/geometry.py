"""Fitting where each projector stands and where its pixels land, and where the mirrors are."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from display.core.homography import through
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.progress import Progress

from .camera import opencv
from .measurements import Measurement
from .optics import Mirrors, WallModel, flipping, stays_in_front
from .polynomials import Fit, common_step, fit_polynomial

LEAST_POINTS = 6

_TOLERANCE = 0.3  # Pixels. A point that fits this well is never set aside.
_FLIP_EVIDENCE = 0.05  # Image widths by which a flip must bring an image nearer its place.
_MIRROR_ROUNDS = 3
_FOLDS = np.arange(-2, 3)

_NO_IMAGE = "has points that fit no image on the screen. Check each one's pixel and place."


class _UnfitError(Exception):
    """What is wrong with one projector's points, as the rest of a sentence about it."""


class Landing(NamedTuple):
    """Where one projector's pixels land, and the measurements on the screen that say so."""

    size: tuple[int, int]
    homography: Array
    warp: Fit
    pixels: Array
    unfolded: Array

    def of(self, pixels: Array) -> Array:
        return through(self.homography, pixels + self.warp.polynomial(pixels / self.size))

    @property
    def flip(self) -> tuple[bool, bool]:
        middle, right, below = self.of(np.divide(self.size, 2) + np.eye(3, 2, -1))
        return bool(right[0] < middle[0]), bool(below[1] > middle[1])


class Lens(NamedTuple):
    position: Array
    miss: float
    """By how many millimetres its beams typically pass the points measured off the screen."""


def fit_landings(
    wall: WallModel, measurements: dict[int, Measurement], source: str, progress: Progress
) -> tuple[dict[int, Landing], Mirrors]:
    mirrors, landings = wall.optics.mirrors, dict[int, Landing]()
    for k, own in measurements.items():
        progress(f"Fitting projector {k}", 0.7 * len(landings) / len(measurements))
        with _blaming(source, k):
            landings[k] = _first_landing(wall, k, own)
    for done in range(_MIRROR_ROUNDS * wall.mirrors):
        progress("Fitting the mirrors", 0.7 + 0.3 * done / _MIRROR_ROUNDS)
        left, right = (_mirror_error(landings, mirrors, side) for side in (-1, 1))
        mirrors = mirrors._replace(left=mirrors.left + left, right=mirrors.right + right)
        for k, own in measurements.items():
            pixels, points = own.pixels[own.on_screen], own.points[own.on_screen]
            unfolded = _unfold(points, landings[k].of(pixels), mirrors)
            with _blaming(source, k):
                landings[k] = _fit(pixels, unfolded, wall.size)
    for k, landing in landings.items():
        if not stays_in_front(landing.homography, wall.size):
            raise TetraPuzzlesError(f"{source}: projector {k} {_NO_IMAGE}")
    return landings, mirrors


@contextmanager
def _blaming(source: str, projector: int) -> Iterator[None]:
    try:
        yield
    except _UnfitError as error:
        raise TetraPuzzlesError(f"{source}: projector {projector} {error}") from None


def fit_lens(landing: Landing, own: Measurement, mirrors: Mirrors, guess: Array) -> Lens | None:
    """Where the beams meet that were measured off the screen too, if there are enough."""
    pixels, points = own.pixels[~own.on_screen], own.points[~own.on_screen]
    if len(pixels) < LEAST_POINTS:
        return None
    at_screen, z, lens = landing.of(pixels), points[:, 2:], guess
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
    return Lens(lens, float(np.sqrt(2 * np.mean(errors[kept] ** 2))))


def _first_landing(wall: WallModel, projector: int, own: Measurement) -> Landing:
    """Tries the profile's flip, and the other.

    A projector's mirror image, flipped, casts the very same picture. Only the distance from where
    the image should be tells the two apart, and beside a mirror the profile's flip decides.
    """
    pixels, points = own.pixels[own.on_screen], own.points[own.on_screen]
    if len(np.unique(pixels, axis=0)) < LEAST_POINTS or _on_a_line(pixels) or _on_a_line(points):
        raise _UnfitError(
            f"has {len(pixels)} points with z = 0. "
            f"Give {LEAST_POINTS} or more, spread over its image."
        )
    middle, tried = np.divide([wall.size], 2), []
    for other in (False, True):
        designed = wall.optics.homographies[projector] @ flipping((other, False), wall.size)
        expected = through(designed, pixels)
        for _ in range(3):
            landing = _fit(pixels, _unfold(points, expected, wall.optics.mirrors), wall.size)
            expected = landing.of(pixels)
        astray = abs(landing.of(middle) - through(designed, middle))[0, 0] / wall.pixel
        misfit = np.quantile(np.abs(through(landing.homography, pixels) - landing.unfolded), 0.9)
        tried.append(
            (astray + misfit / wall.pixel + other * _FLIP_EVIDENCE * wall.size[0], landing)
        )
    return min(tried, key=lambda one: one[0])[1]


def _on_a_line(points: Array) -> bool:
    return np.linalg.matrix_rank(points - points.mean(axis=0), rtol=1e-3) < 2


def _unfold(points: Array, expected: Array, mirrors: Mirrors) -> Array:
    """Of the unfolded places that each point on the screen may be, the nearest to `expected`."""
    shifts, signs = mirrors.unfolding(_FOLDS * (mirrors.reflectance > 0))
    choices = shifts + signs * points[:, :1]
    nearest = np.abs(choices - expected[:, :1]).argmin(axis=1)
    return np.column_stack([choices[np.arange(len(points)), nearest], points[:, 1]])


def _fit(pixels: Array, unfolded: Array, size: tuple[int, int]) -> Landing:
    """A homography that ignores gross mistakes, then a polynomial for what the lens adds."""
    cv2, gross = opencv(), 0.03 * np.ptp(unfolded, axis=0).max()
    homography, _ = cv2.findHomography(pixels, unfolded, cv2.RANSAC, gross)
    if homography is None or np.linalg.matrix_rank(homography) < 3:
        raise _UnfitError(_NO_IMAGE)
    shifts = through(np.linalg.inv(homography), unfolded) - pixels
    warp = fit_polynomial(pixels / size, shifts, _TOLERANCE)
    return Landing(size, homography, warp, pixels, unfolded)


def _mirror_error(landings: dict[int, Landing], mirrors: Mirrors, side: int) -> float:
    """A mirror that is d from where it was thought to be makes a step of 2 d in every image."""
    sets = []
    for one in landings.values():
        folded = mirrors.fold_of(one.unfolded[:, 0]) == side
        misses = one.of(one.pixels)[:, 0] - one.unfolded[:, 0]
        usual = np.abs(misses) <= 2 * np.quantile(np.abs(misses), 0.97) + 1e-9
        shares, degree = one.pixels[usual] / one.size, max(one.warp.polynomial.degree, 3)
        sets.append((shares, degree, misses[usual], 2.0 * folded[usual]))
    return common_step(sets)
