"""Smooth motion through poses, for videos and the viewer's tours."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError

Motion: TypeAlias = Callable[[float], Array]
"""The pose at each share of the time, from 0 to 1."""

_SECONDS_A_LEG = 3.0


class Parts(NamedTuple):
    """A pose's linear part is `scale * turn @ shape`."""

    scale: float
    turn: Array
    shape: Array
    """The identity, unless the pose stretches or mirrors the model."""


def split_pose(pose: Array) -> Parts:
    left, stretches, right = np.linalg.svd(pose[:3, :3])
    scale, turn = float(np.exp(np.log(stretches).mean())), left @ right
    turn = turn * [1, 1, np.sign(np.linalg.det(turn))]
    return Parts(scale, turn, turn.T @ pose[:3, :3] / scale)


def turn_about(radians: Array) -> Array:
    """(3, 3): anticlockwise about the direction of `radians`, by its length."""
    angle = float(np.linalg.norm(radians))
    cross = np.cross(np.eye(3), radians / (angle or 1))
    return np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross


def turntable(pose: Array, pivot: Vector) -> Motion:
    """One whole turn about the vertical through `pivot`."""

    def at(share: float) -> Array:
        turn = np.eye(4)
        turn[:3, :3] = turn_about(np.array([0, math.tau * share, 0]))
        turn[:3, 3] = pivot - turn[:3, :3] @ pivot
        return turn @ pose

    return at


def tour_seconds(poses: int, given: float | None) -> float:
    return _SECONDS_A_LEG * (poses - 1) if given is None else given


def through(poses: Sequence[Array], pivot: Vector) -> Motion:
    """From each pose to the next in equal times, easing in and out of each."""
    if len(poses) < 2:
        raise UsageError("A tour needs two poses or more. Save them in the viewer, with P.")
    if len({np.linalg.det(pose[:3, :3]) > 0 for pose in poses}) > 1:
        raise UsageError("Some of the poses mirror the model, and no motion can. Leave those out.")

    def at(share: float) -> Array:
        leg = min(int(share * (len(poses) - 1)), len(poses) - 2)
        part = share * (len(poses) - 1) - leg
        return _between(poses[leg], poses[leg + 1], part * part * (3 - 2 * part), pivot)

    return at


def _between(start: Array, end: Array, share: float, pivot: Vector) -> Array:
    if not 0 < share < 1:
        return start if share <= 0 else end
    a, b = split_pose(start), split_pose(end)
    growth = b.scale / a.scale
    turn = turn_about(share * _radians_of(b.turn @ a.turn.T)) @ a.turn
    # The point in the middle travels in step with the size of the view, so that a deep zoom keeps
    # its target in sight.
    travelled = share if abs(growth - 1) < 1e-6 else (1 - growth**-share) / (1 - 1 / growth)
    first, last = (np.linalg.solve(pose[:3, :3], pivot - pose[:3, 3]) for pose in (start, end))
    pose = np.eye(4)
    pose[:3, :3] = a.scale * growth**share * turn @ (a.shape + share * (b.shape - a.shape))
    pose[:3, 3] = pivot - pose[:3, :3] @ (first + travelled * (last - first))
    return pose


def _radians_of(turn: Array) -> Array:
    """The inverse of `turn_about`, which holds up to half a turn."""
    axis = np.linalg.svd(turn - np.eye(3))[2][-1]
    sine = axis @ [turn[2, 1] - turn[1, 2], turn[0, 2] - turn[2, 0], turn[1, 0] - turn[0, 1]]
    return axis * math.atan2(sine, np.trace(turn) - 1)
