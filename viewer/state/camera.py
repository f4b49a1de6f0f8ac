"""The camera of the central view, which is an ordinary perspective camera for any display."""

import math
from dataclasses import replace

import numpy as np

from display import Display
from display.core.pose import rotation
from display.core.projections.beams import Beams
from display.kinds.looking_glass.display import Quilt
from display.kinds.screens.mono import Mono
from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array

_FROM_OUTSIDE = -38, 22, 0  # The yaw, pitch and roll of the outside view, in degrees.
_OUTSIDE_SIZE = 0.42  # The outside view shrinks the scene by this factor.


class Camera:
    """A perspective camera that looks at the screen from straight in front.

    A `uv` is a position in its picture, as fractions of the width and height from the top left.

    Given an `outside_aspect`, the camera moves back and to one side, to show the screen and the
    working volume from outside in a picture of that aspect ratio. Otherwise `swing`, from -1 to 1,
    moves it along the row of a light-field display's views.
    """

    def __init__(
        self, display: Display, outside_aspect: float | None = None, swing: float = 0.0
    ) -> None:
        fit_volume = display.fit_volume
        distance = fit_volume.viewer_distance
        self.screen = fit_volume.width, fit_volume.height
        self._viewer, self._depth = (
            (0.0, distance),
            (-4 * max(distance, fit_volume.height), distance / 2),
        )
        self._eye_x = 0.0
        self.view_matrix = np.eye(4)
        """(4, 4): from display space to the space in which the camera faces the screen."""
        if outside_aspect is not None:
            self.screen = fit_volume.height * outside_aspect, fit_volume.height
            size = _OUTSIDE_SIZE * min(1, self.screen[0] / fit_volume.width)
            self.view_matrix[:3, :3] = size * rotation(*_FROM_OUTSIDE)
        elif isinstance(display, Wall):
            self._viewer = display.viewer_height, distance
            self._depth = -display.depth, display.depth
            self._eye_x = swing * fit_volume.width / 2
        elif isinstance(display, Quilt):
            self._depth = display.projection.depth
            self._eye_x = distance * math.tan(math.radians(swing * display.cone / 2))
        elif isinstance(display, Mono):
            self._depth = display.depth
        self.view_matrix[:3, 3] = -self.view_matrix[:3, :3] @ fit_volume.centre

    @property
    def aspect(self) -> float:
        return self.screen[0] / self.screen[1]

    def beams(self, size: tuple[int, int]) -> Beams:
        """Return the projection for a picture of this width and height in pixels."""
        return Beams.from_cameras([self._eye_x], self._viewer, self.screen, size, self._depth)

    def beam_through(self, uv: Array) -> Beams:
        """Return the projection for a picture of one pixel, whose centre is at `uv`."""
        whole, (left, top) = self.beams((1024, 1024)), uv * 1024 - 0.5
        strips = whole.strips.copy()
        strips["last"], strips["offset"] = 1, strips["offset"] - left
        return replace(whole, size=(1, 1), strips=strips, rows=(whole.rows[0] - top, whole.rows[1]))

    def point_at(self, uv: Array, z: float = 0.0) -> Array:
        """Return the display-space point that is seen at `uv`, at depth z in the camera's space."""
        on_screen = np.array([*((uv - 0.5) * self.screen * [1, -1]), 0])
        eye = np.array([self._eye_x, *self._viewer])
        point = on_screen + (eye - on_screen) * z / eye[2]
        return np.linalg.solve(self.view_matrix, [*point, 1])[:3]

    def to_clip(self) -> Array:
        """Return the (4, 4) matrix from display space to OpenGL's clip space.

        It has no far plane, and its near plane is just in front of the eye.
        """
        (width, height), (y, z) = self.screen, self._viewer
        rows = [
            [2 / width, 0, -2 * self._eye_x / z / width, 0],
            [0, 2 / height, -2 * y / z / height, 0],
        ]
        return np.array([*rows, [0, 0, -1 / z, 0.98], [0, 0, -1 / z, 1]]) @ self.view_matrix


def downscaled(beams: Beams, scale: float) -> Beams:
    """Return the same views with each image's width and height multiplied by `scale`.

    A scale of 1 or more changes nothing. Smaller images lose a calibrated wall's corrections.
    """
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
