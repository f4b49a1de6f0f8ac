"""The one integer grid on which all of a model's vertices lie."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array


class Grid(NamedTuple):
    origin: Array
    """(3,) float64: grid point 0 in the input's coordinates."""
    step: float
    """The spacing in the input's units, a power of two."""

    def to_model(self, points: Array) -> Array:
        return self.origin + points * self.step

    def from_model(self, points: Array) -> Array:
        return (points - self.origin) / self.step

    def to_display(self, model_to_display: Array) -> Array:
        """The (3, 4) float64 matrix from the grid to display space."""
        linear, shift = model_to_display[:3, :3], model_to_display[:3, 3]
        return np.column_stack([linear * self.step, linear @ self.origin + shift])
