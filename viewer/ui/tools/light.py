"""The light tool. The picture stands for a dome over the screen, on which the key light is put."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

from tetrapuzzles.common.arrays import Array
from viewer.state.session import Session

if TYPE_CHECKING:
    from viewer.ui.toolkit.canvas import Canvas

_SUN, _RIM = (1.0, 0.92, 0.55, 1.0), (1.0, 1.0, 1.0, 0.45)
_RADIUS = 0.42  # Of the picture's shorter side.
_MAX_ANGLE = math.radians(100)  # From the line of sight. Past 90°, the light is behind the screen.
_RIM_SEGMENTS, _RAYS = 72, 8


def point_light(session: Session, box: Array, cursor: Array) -> None:
    """Put the key light under the cursor: frontal in the middle of `box`, and raking at the rim.

    The angle from the line of sight grows evenly with the distance, for fine control of raking.
    """
    x, y = (cursor - _centre(box)) / _radius(box) * [1, -1]
    angle, bearing = min(math.hypot(x, y) * math.pi / 2, _MAX_ANGLE), math.atan2(y, x)
    x, y = math.sin(angle) * math.cos(bearing), math.sin(angle) * math.sin(bearing)
    azimuth, elevation = math.degrees(math.atan2(x, math.cos(angle))), math.degrees(math.asin(y))
    light = dataclasses.replace(session.state.light, azimuth=azimuth, elevation=elevation)
    session.change(light=light)


def draw_light(canvas: "Canvas", session: Session, box: Array) -> None:
    """Draw the dome's rim, and a sun where the key light is."""
    light, centre, radius = session.state.light, _centre(box), _radius(box)
    rim = centre + radius * _circle(_RIM_SEGMENTS)
    canvas.lines(np.stack([rim, np.roll(rim, 1, axis=0)], axis=1)[::2], _RIM, 1)
    x, y, z = light.direction
    angle = min(math.acos(min(z, 1)), _MAX_ANGLE)
    sun = centre + radius * angle / (math.pi / 2) * np.array([x, -y]) / (math.hypot(x, y) or 1)
    rays = _circle(_RAYS)[:, None] * np.array([[12], [18]]) * canvas.window.scale
    canvas.lines(sun + rays, _SUN)
    canvas.dot(sun, _SUN, 8)
    canvas.label(sun, f"{light.azimuth:.0f}°, {light.elevation:.0f}°", (0.5, -1.05))


def _centre(box: Array) -> Array:
    return box[:2] + box[2:] / 2


def _radius(box: Array) -> float:
    return _RADIUS * float(box[2:].min())


def _circle(count: int) -> Array:
    angles = np.arange(count) * math.tau / count
    return np.column_stack([np.cos(angles), np.sin(angles)])
