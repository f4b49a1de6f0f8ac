"""The integer grid to which all of a model's vertices are quantised."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array


class Grid(NamedTuple):
    """A uniform grid in the input's coordinate system."""

    origin: Array
    """(3,) float64: grid point 0 in the input's coordinates."""
    step: float
    """The spacing in the input's units, a power of two."""

    def to_model(self, points: Array) -> Array:
        """Convert (..., 3) points from grid steps to the input's coordinates."""
        return self.origin + points * self.step

    def from_model(self, points: Array) -> Array:
        """Convert (..., 3) points from the input's coordinates to grid steps, without rounding."""
        return (points - self.origin) / self.step

    def to_display(self, model_to_display: Array) -> Array:
        """Return the (3, 4) float64 matrix from grid steps to display space, for a 4 x 4 pose."""
        linear, shift = model_to_display[:3, :3], model_to_display[:3, 3]
        return np.column_stack([linear * self.step, linear @ self.origin + shift])
