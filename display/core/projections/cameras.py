"""Cameras given by 4 x 4 matrices, and the warp that suits one to an oblique projector.

The warp is the matrix G of Godin, Massicotte and Borgeat (2006), after Raskar (2000).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.lod.resolution import region


@dataclass(frozen=True, eq=False)
class Cameras:
    """The projection of n perspective cameras, with one image each."""

    size: tuple[int, int]
    """Each image's width and height."""
    matrices: Array
    """(n, 4, 4): from display space to OpenGL's clip coordinates, in which y is up."""
    limit: Array
    """(4,): a clipping plane for all cameras. Only points on its positive side are drawn."""

    @property
    def count(self) -> int:
        return len(self.matrices)

    @property
    def central_ray(self) -> tuple[Array, Array]:
        """The mean of the cameras' positions, and the mean of their near planes' centres."""
        points = np.linalg.inv(self.matrices) @ np.array([[0, 0], [0, 0], [-1, -1], [0, 1]])
        eye, start = (points[:, :3] / points[:, 3:]).mean(axis=0).T
        return eye, start

    def only(self, images: Sequence[int]) -> "Cameras":
        """Return a copy with only these of the cameras, in this order."""
        return replace(self, matrices=self.matrices[list(images)])

    def to_pixels(self) -> Array:
        """Return the (n, 4, 4) matrices with the viewport applied: x and y are pixels times w."""
        viewport, (width, height) = np.eye(4), self.size
        viewport[:2] = np.array([[width, 0, 0, width], [0, -height, 0, height]]) / 2
        return viewport @ self.matrices

    def volume(self) -> tuple[Array, ...]:
        """Return each camera's view frustum, as a convex region."""
        return tuple(
            region(np.array([w + x, w - x, w + y, w - y, w + z, self.limit]))
            for x, y, z, w in self.matrices
        )


def frustum(eye: Vector, screen: tuple[float, float], near: float, far: float) -> Array:
    """Return the (4, 4) matrix of the off-axis camera at `eye` that frames the screen.

    `near` and `far` are distances from the eye along z, in millimetres.
    """
    x, y, z = eye
    w = np.array([0, 0, -1, z])
    across = np.array([z, 0, -x, 0]) * 2 / screen[0]
    up = np.array([0, z, -y, 0]) * 2 / screen[1]
    depth = ((far + near) * w - [0, 0, 0, 2 * far * near]) / (far - near)
    return np.array([across, up, depth, w])


def warp(homography: Array) -> Array:
    """Return the (4, 4) matrix G for a homography from the screen to a projector.

    Both planes are measured from -1 to 1, and the homography's third row must be positive where the
    projector shines. G keeps the near plane and clips nothing in front of the far plane. It does
    let in geometry behind the far plane, so give `Cameras` a limit.
    """
    corners = np.linalg.solve(homography, [[-1, 1, 1, -1], [-1, -1, 1, 1], [1, 1, 1, 1]])
    (h31, h32, h33), footprint = homography[2], corners[:2] / corners[2]
    g = (h31 * footprint[0] + h32 * footprint[1]).min()
    return np.insert(np.insert(homography, 2, 0, axis=1), 2, [-h31, -h32, h33 + g, g], axis=0)
