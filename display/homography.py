"""Maps from one plane to another, as 3 x 3 matrices."""

from tetrapuzzles.arrays import Array


def through(homography: Array, points: Array) -> Array:
    """(..., 2) points under a homography."""
    result = points @ homography[:, :2].T + homography[:, 2]
    return result[..., :2] / result[..., 2:]
