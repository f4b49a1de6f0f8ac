"""Smooth functions of the place in an image, fitted to scattered and partly wrong measurements."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from tetrapuzzles.common.arrays import Array

_MOST_DEGREE = 7
_POINTS_PER_TERM = 3
_OUTLIER = 4.0  # Times the median error.
_LEAST_EVIDENCE = 0.2  # Of a step, in measurements' worth.


class Polynomial(NamedTuple):
    """Of places given as shares of the image's width and height."""

    degree: int
    coefficients: Array

    def __call__(self, shares: Array) -> Array:
        return _terms(shares, self.degree) @ self.coefficients


class Fit(NamedTuple):
    polynomial: Polynomial
    kept: Array
    """bool: the measurements that were not set aside as wrong."""
    errors: Array
    """At each kept measurement, the error of a fit made without it."""


def fit_polynomial(shares: Array, values: Array, tolerance: float, least_degree: int = 0) -> Fit:
    """For (n, channels) values, of the degree that best predicts measurements left out.

    No measurement within `tolerance` of the fit is set aside. The degree is below `least_degree`
    only if there are too few measurements.
    """
    kept = np.ones(len(shares), bool)
    for _ in range(4):
        most = sum(_affordable(degree, kept.sum()) for degree in range(1, _MOST_DEGREE + 1))
        degrees = range(min(least_degree, most), most + 1)
        fits = [_least_squares(shares, values, kept, degree) for degree in degrees]
        polynomial, errors = min(fits, key=lambda fit: fit[1][kept].mean())
        kept, before = errors <= max(_OUTLIER * np.median(errors), tolerance), kept
        if np.array_equal(kept, before):
            break
    polynomial, errors = _least_squares(shares, values, kept, polynomial.degree)
    return Fit(polynomial, kept, errors[kept])


def common_step(sets: Iterable[tuple[Array, int, Array, Array]]) -> float:
    """The one factor s for which, in every set, values - s * steps is smoothest.

    A set is shares, the degree that counts as smooth, values, and steps. Gives 0 if the steps are
    too few to be told from a smooth change.
    """
    agreement = weight = 0.0
    for shares, degree, values, steps in sets:
        terms = _terms(shares, degree)
        sharp = steps - terms @ np.linalg.lstsq(terms, steps)[0]
        agreement, weight = agreement + float(sharp @ values), weight + float(sharp @ sharp)
    return agreement / weight if weight > _LEAST_EVIDENCE else 0.0


def _affordable(degree: int, points: int) -> bool:
    return _POINTS_PER_TERM * (degree + 1) * (degree + 2) // 2 <= points


def _terms(shares: Array, degree: int) -> Array:
    x, y = (2 * shares - 1).T
    wanted = np.indices((degree + 1, degree + 1)).sum(axis=0).ravel() <= degree
    return legendre.legvander2d(x, y, [degree, degree])[:, wanted]


def _least_squares(
    shares: Array, values: Array, kept: Array, degree: int
) -> tuple[Polynomial, Array]:
    """The fit to the kept measurements, and its leave-one-out error at all of them."""
    terms = _terms(shares, degree)
    inverse = np.linalg.pinv(terms[kept])
    coefficients = inverse @ values[kept]
    errors = np.linalg.norm(values - terms @ coefficients, axis=1)
    errors[kept] /= np.maximum(1 - np.einsum("ij,ji->i", terms[kept], inverse), 1e-6)
    return Polynomial(degree, coefficients), errors
