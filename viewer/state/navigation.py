"""Moving the model in display space. A pose is a (4, 4) matrix, and is never changed in place."""

import numpy as np

from display import Display
from display.core.fitting import fit_rotated
from display.core.pose_path import decompose_pose, rotation_from_vector
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.storage.model import Model


def translated(pose: Array, offset: Array | Vector) -> Array:
    """Return the pose translated by an offset in millimetres."""
    result = pose.copy()
    result[:3, 3] += offset
    return result


def rotated(pose: Array, radians: Array | Vector, pivot: Array | Vector) -> Array:
    """Return the pose rotated about `pivot`, by a rotation vector (the axis times the angle)."""
    return _about(pivot, rotation_from_vector(np.array(radians, float))) @ pose


def scaled(pose: Array, factor: float, pivot: Array | Vector) -> Array:
    """Return the pose scaled uniformly about `pivot`."""
    return _about(pivot, factor * np.eye(3)) @ pose


def scale_of(pose: Array) -> float:
    """Return the pose's mean scale, in millimetres per model unit."""
    return float(abs(np.linalg.det(pose[:3, :3])) ** (1 / 3))


def refitted(pose: Array, model: Model, display: Display) -> Array:
    """Return the pose that fits and focuses the model, keeping its rotation and any mirroring."""
    _, rotation, shape = decompose_pose(pose)
    if np.linalg.det(shape) < 0:
        rotation = rotation * [1, 1, -1]
    return fit_rotated(model, display, rotation)


def _about(pivot: Array | Vector, linear: Array) -> Array:
    """Return the (4, 4) transform that applies a (3, 3) matrix and leaves `pivot` in place."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, pivot - linear @ np.array(pivot)
    return matrix
