"""A projection given by a map from directions to pixels (Yuen and Thibault, 2008).

The map is indexed by the ideal fisheye picture, as the paper's last section proposes, so that no
lens model is left to evaluate. Points of the table lie evenly from edge to edge of that picture.
"""

import math
from dataclasses import dataclass

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.lod.resolution import region

_SIDES = 8  # Of the pyramid that stands for the cone of view.


@dataclass(frozen=True, eq=False)
class Directions:
    size: tuple[int, int]
    """The image's width and height."""
    eye: Vector
    axes: Array
    """(3, 3): rows that point right and down in the fisheye picture, and at its centre."""
    half_angle: float
    """Radians from the fisheye picture's centre to its rim, up to 170°."""
    table: Array
    """(n, n, 3) float32: the column, the row, and the radians by which the direction lies within
    the map's edge. Beyond the edge those are negative, and the others carry on smoothly."""
    longest_edge: float
    """In radians. Longer ones would bend visibly, and are divided."""
    depth: tuple[float, float]
    """The least and the greatest distance from the eye that is drawn."""
    point_size: float = 0.0
    """If positive, vertices are drawn as squares this many pixels wide, instead of triangles."""

    @property
    def count(self) -> int:
        return 1

    @property
    def to_eye(self) -> Array:
        """(3, 4): from display space to coordinates along `axes` from the eye."""
        return np.column_stack([self.axes, -self.axes @ self.eye])

    def volume(self) -> tuple[Array, ...]:
        """A pyramid round the cone of view; past 180°, all but a pyramid within the blind cone."""
        turns, wide = np.arange(_SIDES) * math.tau / _SIDES, self.half_angle > math.pi / 2
        forward = math.sin(self.half_angle) * (math.cos(math.pi / _SIDES) if wide else 1)
        outward = math.cos(self.half_angle) * np.column_stack([np.cos(turns), np.sin(turns)])
        planes = region(np.column_stack([outward, np.full(_SIDES, forward)]) @ self.to_eye)
        return tuple(planes[:, None]) if wide else (planes,)
