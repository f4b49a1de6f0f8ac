"""Section planes, which cut away one side of a model."""

import math
from dataclasses import dataclass

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError

from .grid import Grid


@dataclass(frozen=True)
class Section:
    """A plane in the model's coordinates. What lies on the side of its normal is cut away.

    Args:
        point: Any point of the plane.
        normal: The direction towards the side that is cut away. It is scaled to unit length.
    """

    point: Vector
    normal: Vector

    def __post_init__(self) -> None:
        try:
            numbers = np.array([self.point, self.normal], float)
        except (TypeError, ValueError, OverflowError):
            numbers = np.empty(0)
        if numbers.shape != (2, 3) or not (np.abs(numbers) < 1e100).all():
            raise UsageError("A section's point and normal are three finite numbers each.")
        if not (length := math.hypot(*numbers[1])):
            raise UsageError("A section's normal is zero. Point it at the side to cut away.")
        if abs(length - 1) > 1e-14:  # A unit normal keeps its bits, so that copies are equal.
            numbers[1] /= length
        object.__setattr__(self, "point", tuple(numbers[0].tolist()))
        object.__setattr__(self, "normal", tuple(numbers[1].tolist()))

    def on_grid(self, grid: Grid) -> Array:
        """Return the (4,) plane that gives a grid point's depth in the kept side, in steps.

        Internal.
        """
        normal = np.array(self.normal)
        return np.append(-normal, normal @ grid.from_model(np.array(self.point)))

    def clip_plane(self, grid: Grid) -> Array:
        """Return `on_grid`, moved out by the vertices' greatest rounding error. Internal.

        So a surface that lies in the plane is kept whole.
        """
        plane = self.on_grid(grid)
        plane[3] += 0.501 * np.abs(self.normal).sum()
        return plane

    def in_display(self, pose: Array) -> Array:
        """Return the (4,) plane that gives a display point's depth in the kept side, in mm.

        Internal.
        """
        normal = np.linalg.solve(pose[:3, :3].T, self.normal)
        normal /= np.linalg.norm(normal)
        return np.append(-normal, normal @ (pose[:3, :3] @ self.point + pose[:3, 3]))
