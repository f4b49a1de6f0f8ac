"""Moving the model in display space. Each function gives a new pose."""

import math

import numpy as np

from display import Display, fit
from display.core.pose_path import split_pose, turn_about
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.storage.model import Model


def moved(pose: Array, offset: Array | Vector) -> Array:
    result = pose.copy()
    result[:3, 3] += offset
    return result


def turned(pose: Array, radians: Array | Vector, pivot: Array | Vector) -> Array:
    """Turned about the direction of `radians`, by its length."""
    return _about(pivot, turn_about(np.array(radians, float))) @ pose


def scaled(pose: Array, factor: float, pivot: Array | Vector) -> Array:
    return _about(pivot, factor * np.eye(3)) @ pose


def scale_of(pose: Array) -> float:
    return float(abs(np.linalg.det(pose[:3, :3])) ** (1 / 3))


def refitted(pose: Array, model: Model, display: Display) -> Array:
    """Centred and fitted, and turned or mirrored as it is now."""
    if np.linalg.det(pose[:3, :3]) < 0:
        mirror = _about(display.stage.centre, np.diag([-1, 1, 1]))
        return mirror @ refitted(mirror @ pose, model, display)
    turn = split_pose(pose).turn
    pitch = math.atan2(turn[2, 1], math.hypot(turn[0, 1], turn[1, 1]))
    if math.cos(pitch) > 1e-8:
        yaw, roll = math.atan2(-turn[2, 0], turn[2, 2]), math.atan2(-turn[0, 1], turn[1, 1])
    else:
        yaw, roll = math.atan2(turn[0, 2], turn[0, 0]), 0.0
    return fit(model, display, rotate=(math.degrees(yaw), math.degrees(pitch), math.degrees(roll)))


def carried(pose: Array, model: Model, old: Display, new: Display) -> Array:
    """The like pose on another display. Carrying it back restores it."""
    factor = scale_of(fit(model, new)) / scale_of(fit(model, old))
    centre = old.stage.centre
    return moved(scaled(pose, factor, centre), np.subtract(new.stage.centre, centre))


def _about(pivot: Array | Vector, linear: Array) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, pivot - linear @ np.array(pivot)
    return matrix
