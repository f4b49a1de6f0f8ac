"""Moving the model in display space. A pose is a (4, 4) matrix, and is never changed in place."""

import math

import numpy as np

from display import Display
from display.core.display import FitVolume
from display.core.fitting import fit_rotated
from display.core.orientation import Orientation
from display.core.pose_path import decompose_pose, rotation_from_vector
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.model import Model

_MAX_ORBITED_SIZE = 1.5  # In the screen's longer sides.
_MIN_UPRIGHTNESS = 0.1  # The sine of the least elevation at which an axis still points up.
_MAX_LEAN = 1e-4  # The sine of the greatest angle by which an upright axis leans to one side.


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


def refitted(pose: Array, model: Model, display: Display, section: Section | None = None) -> Array:
    """Return the pose that fits and focuses the model, keeping its rotation and any mirroring."""
    _, rotation, shape = decompose_pose(pose)
    if np.linalg.det(shape) < 0:
        rotation = rotation * [1, 1, -1]
    return fit_rotated(model, display, rotation, section=section)


def posed(points: Array, pose: Array) -> Array:
    """Return (..., 3) points of the model in display space."""
    return points @ pose[:3, :3].T + pose[:3, 3]


def pivot_of(pose: Array, model: Model, volume: FitVolume) -> Array:
    """Return the model's middle while it is seen as a whole, and else the screen's centre."""
    middle, size = posed(model.bulk.mean(axis=0), pose), np.ptp(model.bulk, axis=0).max()
    is_on_screen = (2 * np.abs(middle - volume.centre)[:2] < volume[:2]).all()
    is_small = scale_of(pose) * size < _MAX_ORBITED_SIZE * max(volume[:2])
    return middle if is_on_screen and is_small else np.array(volume.centre)


def orbited(pose: Array, yaw: float, pitch: float, pivot: Array, up: Array | None) -> Array:
    """Return the pose turned to the right by `yaw` and towards the audience by `pitch`, in radians.

    Given the model's `up` vector, it is a turntable: the yaw is about that axis, and the pitch
    stops when the model is seen from straight above or below. Otherwise it is a trackball.
    """
    if up is None:
        return rotated(pose, (pitch, yaw, 0), pivot)
    axis = _direction(pose, up)
    tilt = math.atan2(axis[2], axis[1])
    allowed = min(max(tilt + pitch, min(tilt, -math.pi / 2)), max(tilt, math.pi / 2)) - tilt
    return rotated(rotated(pose, yaw * axis, pivot), (allowed, 0, 0), pivot)


def stood_up(pose: Array, up: Array, pivot: Array) -> Array:
    """Return the pose rolled about the line of sight, until the model's `up` vector points up."""
    x, y, _ = _direction(pose, up)
    return rotated(pose, (0, 0, math.atan2(x, y)), pivot) if math.hypot(x, y) > 1e-9 else pose


def stood_on(pose: Array, up: Array, pivot: Array) -> Array:
    """Return the pose turned the shortest way, until the model's `up` vector is vertical."""
    pose = stood_up(pose, up, pivot)
    _, y, z = _direction(pose, up)
    return rotated(pose, (-math.atan2(z, y), 0, 0), pivot)


def up_vector(pose: Array, orientation: Orientation) -> Array:
    """Return the (3,) axis of the model to keep upright: its own, unless the pose lays that flat.

    Ground keeps its own even when it is seen from straight above.
    """
    if orientation.pitch or _direction(pose, orientation.up_vector)[1] > _MIN_UPRIGHTNESS:
        return orientation.up_vector
    return max(np.vstack([np.eye(3), -np.eye(3)]), key=lambda axis: _direction(pose, axis)[1])


def upright_axis(pose: Array, up: Array) -> Array:
    """Return the (3,) axis of the model about which a turntable could have reached this pose.

    That is `up`, unless the pose rules it out and has another coordinate axis upright.
    """

    def is_upright(axis: Array, min_height: float) -> bool:
        x, y, _ = _direction(pose, axis)
        return bool(abs(x) < _MAX_LEAN and y > min_height)

    if is_upright(up, -_MAX_LEAN):
        return up
    axes = [one for one in np.vstack([np.eye(3), -np.eye(3)]) if is_upright(one, _MIN_UPRIGHTNESS)]
    return max(axes, key=lambda axis: _direction(pose, axis)[1], default=up)


def focus_of(pose: Array, model: Model, volume: FitVolume) -> tuple[float, float]:
    """Return where the screen plane passes the model, from -1 (its back) to 1 (its front).

    Also return the millimetres from the model's middle to its front.
    """
    reach = max(float(np.abs(pose[2, :3]) @ np.ptp(model.bulk, axis=0)) / 2, volume.height / 100)
    return float(volume.centre[2] - posed(model.bulk.mean(axis=0), pose)[2]) / reach, reach


def _direction(pose: Array, vector: Array) -> Array:
    """Return the (3,) unit vector in display space along a vector of the model."""
    turned = pose[:3, :3] @ vector
    return turned / np.linalg.norm(turned)


def _about(pivot: Array | Vector, linear: Array) -> Array:
    """Return the (4, 4) transform that applies a (3, 3) matrix and leaves `pivot` in place."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, pivot - linear @ np.array(pivot)
    return matrix
