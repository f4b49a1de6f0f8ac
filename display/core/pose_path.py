"""Smooth motion through poses, for videos and the viewer's tours."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError

Motion: TypeAlias = Callable[[float], Array]
"""A function that gives the pose at each fraction of the duration, from 0 to 1."""

_SECONDS_PER_LEG = 3.0


class PoseDecomposition(NamedTuple):
    """The polar decomposition of a pose's linear part, as `scale * rotation @ shape`."""

    scale: float
    rotation: Array
    shape: Array
    """The identity, unless the pose stretches or mirrors the model."""


def decompose_pose(pose: Array) -> PoseDecomposition:
    """Decompose a pose's linear part into a uniform scale, a rotation and what remains."""
    left, stretches, right = np.linalg.svd(pose[:3, :3])
    scale, rotation = float(np.exp(np.log(stretches).mean())), left @ right
    rotation = rotation * [1, 1, np.sign(np.linalg.det(rotation))]
    return PoseDecomposition(scale, rotation, rotation.T @ pose[:3, :3] / scale)


def rotation_from_vector(radians: Array) -> Array:
    """Return the (3, 3) rotation for a rotation vector, by Rodrigues' formula.

    It is anticlockwise about the direction of `radians`, and the angle is that vector's length.
    """
    angle = float(np.linalg.norm(radians))
    cross = np.cross(np.eye(3), radians / (angle or 1))
    return np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross


def turntable(pose: Array, axis: Array, pivot: Array) -> Motion:
    """Return the motion of one full revolution about a line that is fixed in the model.

    The line passes through the model's point `pivot`, along its unit vector `axis`.
    """
    pivot, axis = pose[:3, :3] @ pivot + pose[:3, 3], pose[:3, :3] @ axis
    axis = axis / np.linalg.norm(axis)

    def at(fraction: float) -> Array:
        rotation = np.eye(4)
        rotation[:3, :3] = rotation_from_vector(math.tau * fraction * axis)
        rotation[:3, 3] = pivot - rotation[:3, :3] @ pivot
        return rotation @ pose

    return at


def tour_seconds(poses: int, given: float | None) -> float:
    """Return a tour's duration: the one given, or else a fixed time from each pose to the next."""
    return _SECONDS_PER_LEG * (poses - 1) if given is None else given


def tour_through(poses: Sequence[Array], pivot: Vector) -> Motion:
    """Return the motion that visits the poses at equal intervals, easing in and out of each."""
    if len(poses) < 2:
        raise UsageError("A tour needs two poses or more. Save them in the viewer, with P.")
    if len({np.linalg.det(pose[:3, :3]) > 0 for pose in poses}) > 1:
        raise UsageError("Some of the poses mirror the model, and no motion can. Leave those out.")

    def at(fraction: float) -> Array:
        leg = min(int(fraction * (len(poses) - 1)), len(poses) - 2)
        t = fraction * (len(poses) - 1) - leg
        return _interpolate(poses[leg], poses[leg + 1], t * t * (3 - 2 * t), pivot)

    return at


def _interpolate(start: Array, end: Array, fraction: float, pivot: Vector) -> Array:
    """Interpolate two poses: the rotation along the shortest arc, and the scale geometrically."""
    if not 0 < fraction < 1:
        return start if fraction <= 0 else end
    a, b = decompose_pose(start), decompose_pose(end)
    growth = b.scale / a.scale
    rotation = (
        rotation_from_vector(fraction * _rotation_vector(b.rotation @ a.rotation.T)) @ a.rotation
    )
    # The model point at the pivot moves in proportion to the size of the view, so that a deep zoom
    # keeps its target in sight.
    travelled = fraction if abs(growth - 1) < 1e-6 else (1 - growth**-fraction) / (1 - 1 / growth)
    first, last = (np.linalg.solve(pose[:3, :3], pivot - pose[:3, 3]) for pose in (start, end))
    pose = np.eye(4)
    pose[:3, :3] = (
        a.scale * growth**fraction * rotation @ (a.shape + fraction * (b.shape - a.shape))
    )
    pose[:3, 3] = pivot - pose[:3, :3] @ (first + travelled * (last - first))
    return pose


def _rotation_vector(rotation: Array) -> Array:
    """Return the rotation vector of a (3, 3) rotation, with an angle of at most 180°."""
    axis = np.linalg.svd(rotation - np.eye(3))[2][-1]
    sine = axis @ [
        rotation[2, 1] - rotation[1, 2],
        rotation[0, 2] - rotation[2, 0],
        rotation[1, 0] - rotation[0, 1],
    ]
    return axis * math.atan2(sine, np.trace(rotation) - 1)
