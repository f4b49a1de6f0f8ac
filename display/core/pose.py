"""Poses. A pose is the 4 x 4 matrix from the input file's coordinates to display space."""

import math
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError


def rotation(yaw: float, pitch: float, roll: float) -> Array:
    """Return the (3, 3) rotation by these degrees about y, then x, then z.

    Each is anticlockwise as seen from the tip of its axis.
    """
    result = np.eye(3)
    for angle, (a, b) in ((yaw, (2, 0)), (pitch, (1, 2)), (roll, (0, 1))):
        matrix = np.eye(3)
        matrix[a, a] = matrix[b, b] = math.cos(math.radians(angle))
        matrix[b, a], matrix[a, b] = math.sin(math.radians(angle)), -math.sin(math.radians(angle))
        result = matrix @ result
    return result


def as_pose(matrix: Any) -> Array:
    """Return `matrix` as a (4, 4) float64 array, or raise UsageError if it is no valid pose."""
    try:
        pose = np.array(matrix, float)
    except (TypeError, ValueError, OverflowError):
        pose = np.empty(0)
    if pose.shape != (4, 4) or not np.isfinite(pose).all():
        raise UsageError("A pose is four rows of four finite numbers.")
    if not np.allclose(pose[3], [0, 0, 0, 1], rtol=0, atol=1e-9):
        raise UsageError("A pose's last row is 0, 0, 0, 1. If these are its columns, transpose it.")
    if np.linalg.matrix_rank(pose[:3, :3]) < 3:
        raise UsageError("A pose must not flatten the model. Give it a scale on every axis.")
    return pose
