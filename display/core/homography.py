"""Homographies: projective maps from one plane to another, as 3 x 3 matrices."""

import numpy as np

from tetrapuzzles.common.arrays import Array


def apply_homography(homography: Array, points: Array) -> Array:
    """Apply a homography to (..., 2) points, and return (..., 2) points."""
    result = points @ homography[:, :2].T + homography[:, 2]
    return result[..., :2] / result[..., 2:]


def translation(step: float) -> Array:
    """Return the homography that adds `step` to both coordinates."""
    return np.array([[1, 0, step], [0, 1, step], [0, 0, 1]], float)
