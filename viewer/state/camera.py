"""The central view: one ordinary camera in front of any display."""

from dataclasses import replace

import numpy as np

from display import Display
from display.core.pose import rotation
from display.core.projections.beams import Beams
from display.kinds.looking_glass.display import Quilt
from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array

_FROM_OUTSIDE = -38, 22, 0  # Yaw, pitch and roll.
_OUTSIDE_SIZE = 0.42


class Camera:
    """A `spot` is a place in its picture: the shares of the width and height from the top left.

    With an `outside_aspect` it steps back and aside, to show the screen in a picture of that shape.
    """

    def __init__(self, display: Display, outside_aspect: float | None = None) -> None:
        stage = display.stage
        distance = stage.viewer_distance
        self.screen = stage.width, stage.height
        self._viewer, self._depth = (
            (0.0, distance),
            (-4 * max(distance, stage.height), distance / 2),
        )
        self.vantage = np.eye(4)
        """From display space to the space in which this camera faces the screen."""
        if outside_aspect is not None:
            self.screen = stage.height * outside_aspect, stage.height
            size = _OUTSIDE_SIZE * min(1, self.screen[0] / stage.width)
            self.vantage[:3, :3] = size * rotation(*_FROM_OUTSIDE)
        elif isinstance(display, Wall):
            self._viewer = display.viewer_height, distance
            self._depth = -display.depth, display.depth
        elif isinstance(display, Quilt):
            self._depth = display.projection.depth
        self.vantage[:3, 3] = -self.vantage[:3, :3] @ stage.centre

    @property
    def aspect(self) -> float:
        return self.screen[0] / self.screen[1]

    def beams(self, size: tuple[int, int]) -> Beams:
        return Beams.from_cameras([0.0], self._viewer, self.screen, size, self._depth)

    def beam_through(self, spot: Array) -> Beams:
        """A picture of one pixel, whose centre is at the spot."""
        whole, (left, top) = self.beams((1024, 1024)), spot * 1024 - 0.5
        strips = whole.strips.copy()
        strips["last"], strips["offset"] = 1, strips["offset"] - left
        return replace(whole, size=(1, 1), strips=strips, rows=(whole.rows[0] - top, whole.rows[1]))

    def point_at(self, spot: Array, z: float = 0.0) -> Array:
        """The point of display space that is seen at a spot, at the camera's depth z."""
        on_screen = np.array([*((spot - 0.5) * self.screen * [1, -1]), 0])
        eye = np.array([0, *self._viewer])
        point = on_screen + (eye - on_screen) * z / eye[2]
        return np.linalg.solve(self.vantage, [*point, 1])[:3]

    def to_clip(self) -> Array:
        """(4, 4): from display space to OpenGL's clip space, for what is in front of the eye."""
        (width, height), (y, z) = self.screen, self._viewer
        rows = [[2 / width, 0, 0, 0], [0, 2 / height, -2 * y / z / height, 0]]
        return np.array([*rows, [0, 0, -1 / z, 0.98], [0, 0, -1 / z, 1]]) @ self.vantage


def shrunk(beams: Beams, scale: float) -> Beams:
    """The same views in smaller images, which go without a calibrated wall's corrections."""
    if scale >= 1:
        return beams
    width, height = (max(round(side * scale), 1) for side in beams.size)
    across, down, strips = width / beams.size[0], height / beams.size[1], beams.strips.copy()
    for column in ("first", "last"):
        strips[column] = np.round(strips[column] * across)
    for term in ("offset", "scale"):
        strips[term] *= across
    strips, rows = strips[strips["first"] < strips["last"]], np.multiply(beams.rows, down)
    return replace(
        beams, size=(width, height), strips=strips, rows=(*rows.tolist(),), post_pass=None
    )
