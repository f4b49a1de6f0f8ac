"""Moving the model in display space. A pose is a (4, 4) matrix, and is never changed in place."""

import math

import numpy as np

from display import Display, fit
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
    """Return the pose that centres and fits the model, keeping its rotation and any mirroring."""
    if np.linalg.det(pose[:3, :3]) < 0:
        mirror = _about(display.fit_volume.centre, np.diag([-1, 1, 1]))
        return mirror @ refitted(mirror @ pose, model, display)
    rotation = decompose_pose(pose).rotation
    pitch = math.atan2(rotation[2, 1], math.hypot(rotation[0, 1], rotation[1, 1]))
    if math.cos(pitch) > 1e-8:
        yaw, roll = (
            math.atan2(-rotation[2, 0], rotation[2, 2]),
            math.atan2(-rotation[0, 1], rotation[1, 1]),
        )
    else:
        yaw, roll = math.atan2(rotation[0, 2], rotation[0, 0]), 0.0
    return fit(model, display, rotate=(math.degrees(yaw), math.degrees(pitch), math.degrees(roll)))


def transferred(pose: Array, model: Model, old: Display, new: Display) -> Array:
    """Return the pose that places the model on the `new` display as `pose` does on the `old`.

    The model keeps its rotation, and its size and offset relative to its fitted pose. Transferring
    the result back restores the original pose.
    """
    factor = scale_of(fit(model, new)) / scale_of(fit(model, old))
    centre = old.fit_volume.centre
    return translated(scaled(pose, factor, centre), np.subtract(new.fit_volume.centre, centre))


def _about(pivot: Array | Vector, linear: Array) -> Array:
    """Return the (4, 4) transform that applies a (3, 3) matrix and leaves `pivot` in place."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, pivot - linear @ np.array(pivot)
    return matrix
