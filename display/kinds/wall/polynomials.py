"""Robust fits of 2D polynomials to scattered measurements over an image.

Positions, called `uv`, are (n, 2) fractions of the image's width and height. The basis is that of
the Legendre polynomials, and the degree is chosen by leave-one-out cross-validation.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from tetrapuzzles.common.arrays import Array

_MAX_DEGREE = 7
_POINTS_PER_TERM = 3
_OUTLIER = 4.0  # An error of more than this many times the median is an outlier.
_MIN_EVIDENCE = 0.2  # For fitting a step, in measurements' worth.


class Polynomial(NamedTuple):
    """A polynomial that maps (n, 2) `uv` coordinates to (n, channels) values."""

    degree: int
    coefficients: Array

    def __call__(self, uv: Array) -> Array:
        return _terms(uv, self.degree) @ self.coefficients


class PolynomialFit(NamedTuple):
    """A fitted polynomial, with its inliers and their errors."""

    polynomial: Polynomial
    kept: Array
    """(n,) bool: the inliers, which are the measurements that were not rejected as wrong."""
    errors: Array
    """The leave-one-out error at each inlier."""


def fit_polynomial(
    uv: Array, values: Array, tolerance: float, min_degree: int = 0
) -> PolynomialFit:
    """Fit (n, channels) values with the degree that predicts best, and reject outliers.

    No measurement within `tolerance` of the fit is rejected. The degree is below `min_degree` only
    if there are too few measurements.
    """
    kept = np.ones(len(uv), bool)
    for _ in range(4):
        max_degree = sum(
            _has_enough_points(degree, kept.sum()) for degree in range(1, _MAX_DEGREE + 1)
        )
        degrees = range(min(min_degree, max_degree), max_degree + 1)
        fits = [_least_squares(uv, values, kept, degree) for degree in degrees]
        polynomial, errors = min(fits, key=lambda fit: fit[1][kept].mean())
        kept, before = errors <= max(_OUTLIER * np.median(errors), tolerance), kept
        if np.array_equal(kept, before):
            break
    polynomial, errors = _least_squares(uv, values, kept, polynomial.degree)
    return PolynomialFit(polynomial, kept, errors[kept])


def common_step(sets: Iterable[tuple[Array, int, Array, Array]]) -> float:
    """Return the one factor s that makes `values - s * steps` smoothest in all the sets.

    Each set is (uv, degree, values, steps), and smooth means a polynomial of that degree. Returns 0
    if the steps are too few to be told from a smooth change.
    """
    agreement = weight = 0.0
    for uv, degree, values, steps in sets:
        terms = _terms(uv, degree)
        sharp = steps - terms @ np.linalg.lstsq(terms, steps)[0]
        agreement, weight = agreement + float(sharp @ values), weight + float(sharp @ sharp)
    return agreement / weight if weight > _MIN_EVIDENCE else 0.0


def _has_enough_points(degree: int, points: int) -> bool:
    """Return whether there are enough points to fit a polynomial of this degree."""
    return _POINTS_PER_TERM * (degree + 1) * (degree + 2) // 2 <= points


def _terms(uv: Array, degree: int) -> Array:
    """Return the (n, terms) design matrix of the Legendre products up to a total degree."""
    x, y = (2 * uv - 1).T
    wanted = np.indices((degree + 1, degree + 1)).sum(axis=0).ravel() <= degree
    return legendre.legvander2d(x, y, [degree, degree])[:, wanted]


def _least_squares(uv: Array, values: Array, kept: Array, degree: int) -> tuple[Polynomial, Array]:
    """Fit the `kept` measurements, and return the fit with the leave-one-out error at all n."""
    terms = _terms(uv, degree)
    inverse = np.linalg.pinv(terms[kept])
    coefficients = inverse @ values[kept]
    errors = np.linalg.norm(values - terms @ coefficients, axis=1)
    errors[kept] /= np.maximum(1 - np.einsum("ij,ji->i", terms[kept], inverse), 1e-6)
    return Polynomial(degree, coefficients), errors
