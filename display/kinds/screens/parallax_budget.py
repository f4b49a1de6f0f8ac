"""The parallax budget: how far from the screen things may lie and still be easy to fuse."""

import math

import numpy as np

from display.core.display import FitVolume
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.model import Model

from .screen import Screen

BUDGET = 1.6
"""The largest comfortable parallax in degrees, in front of the screen or behind it."""

_COARSE_TOLERANCE = 16.0  # In voxels, for the coarse cut whose depth range is checked.


def max_parallax(display: Screen) -> float:
    """Return the parallax budget in millimetres on the screen."""
    return 2 * display.eye[2] * math.tan(math.radians(BUDGET / 2))


def comfortable_stage(display: Screen, eye_distance: float) -> FitVolume:
    """Return the deepest stage within the budget, which runs out first in front of the screen."""
    distance, parallax = display.eye[2], max_parallax(display)
    return FitVolume(*display.screen, 2 * distance * parallax / (eye_distance + parallax), distance)


def budget_warnings(display: Screen, eye_distance: float, model: Model, pose: Array) -> list[str]:
    """Return a warning for each side of the screen on which the visible model is over budget."""
    depths, distance, warnings = _visible_depths(display, model, pose), display.eye[2], []
    ends = ("in front of", depths.max(initial=0)), ("behind", depths.min(initial=0))
    for side, z in ends:
        angle = 2 * math.degrees(math.atan(eye_distance * abs(z) / (distance - z) / 2 / distance))
        if angle > BUDGET:
            warnings.append(
                f"The model reaches {abs(z):,.0f} mm {side} the screen: a parallax of "
                f"{angle:.2f}°, over the budget of {BUDGET}°. Zoom out, move the focus, or lower "
                "the profile's `eye_distance`."
            )
    return warnings


def _visible_depths(display: Screen, model: Model, pose: Array) -> Array:
    """Return the display-space z of the vertices of a coarse cut's triangles.

    Triangles outside every view frustum, and vertices outside the model's bulk, are left out.
    """
    from tetrapuzzles.lod.selection import select_cut  # Late, so that --help needs no numba.

    positions, triangles, _ = select_cut(
        model, pose, display.resolution, _COARSE_TOLERANCE, True
    ).mesh()
    points = np.column_stack([positions, np.ones(len(positions))]) @ pose.T
    low, high = model.bulk
    in_bulk = (np.abs(positions - (low + high) / 2) <= 0.52 * (high - low) + model.grid.step).all(1)
    shown = np.zeros(len(triangles), bool)
    for planes in display.ideal_cameras.volume():
        outside = np.packbits(points @ planes.T < 0, axis=1)[:, 0]
        shown |= np.bitwise_and.reduce(outside[triangles], axis=1) == 0
    corners = triangles[shown].ravel()
    return points[corners[in_bulk[corners]], 2].clip(*display.depth)
