"""A projection given by a map from directions to pixels (Yuen and Thibault, 2008).

The map is indexed by position in an ideal fisheye picture, as the paper's last section proposes, so
that no lens model has to be evaluated. Its nodes are evenly spaced from edge to edge of that
picture.
"""

import math
from dataclasses import dataclass

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.lod.resolution import region

_SIDES = 8  # The number of sides of the pyramid that approximates the cone of view.


@dataclass(frozen=True, eq=False)
class Directions:
    """The projection into one image by the direction of each point from `eye`."""

    size: tuple[int, int]
    """The image's width and height."""
    eye: Vector
    axes: Array
    """(3, 3): rows that point right and down in the fisheye picture, and at its centre."""
    half_angle: float
    """Radians from the fisheye picture's centre to its rim, up to 170°."""
    table: Array
    """(n, n, 3) float32: each direction's column, row, and radians inside the map's edge.

    Outside the edge the third value is negative, and the first two continue smoothly.
    """
    longest_edge: float
    """In radians. Longer edges would bend visibly, so they are tessellated."""
    depth: tuple[float, float]
    """The minimum and the maximum distance from the eye that is drawn."""
    point_size: float = 0.0
    """If positive, vertices are drawn as squares this many pixels wide, instead of triangles."""

    @property
    def count(self) -> int:
        return 1

    @property
    def central_ray(self) -> tuple[Array, Array]:
        """The eye, and the point at which its rays start to be drawn, which is nearly the same."""
        return np.array(self.eye), np.array(self.eye)

    @property
    def to_eye(self) -> Array:
        """The (3, 4) transform from display space to eye space, whose axes are `axes`."""
        return np.column_stack([self.axes, -self.axes @ self.eye])

    def volume(self) -> tuple[Array, ...]:
        """Return convex regions whose union holds the cone of view.

        Up to 180° that is one pyramid around the cone. For a wider view it is the half-spaces
        outside a pyramid that lies within the blind cone.
        """
        angles, wide = np.arange(_SIDES) * math.tau / _SIDES, self.half_angle > math.pi / 2
        forward = math.sin(self.half_angle) * (math.cos(math.pi / _SIDES) if wide else 1)
        outward = math.cos(self.half_angle) * np.column_stack([np.cos(angles), np.sin(angles)])
        planes = region(np.column_stack([outward, np.full(_SIDES, forward)]) @ self.to_eye)
        return tuple(planes[:, None]) if wide else (planes,)
