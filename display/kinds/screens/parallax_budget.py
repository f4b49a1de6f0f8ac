"""The parallax budget: how far from the screen things may lie and still be easy to fuse."""

import math

import numpy as np

from display.core.display import Stage
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage.model import Model

from .screen import Screen

BUDGET = 1.6
"""Degrees, as the viewer sees the two images of a point, on either side of the screen."""

_COARSE = 16.0  # The tolerance of the cut whose depth is judged.


def most_parallax(display: Screen) -> float:
    """The budget, in millimetres on the screen."""
    return 2 * display.eye[2] * math.tan(math.radians(BUDGET / 2))


def comfortable_stage(display: Screen, eye_distance: float) -> Stage:
    """As deep as the budget allows in front of the screen, where it runs out first."""
    distance, parallax = display.eye[2], most_parallax(display)
    return Stage(*display.screen, 2 * distance * parallax / (eye_distance + parallax), distance)


def excesses(display: Screen, eye_distance: float, model: Model, pose: Array) -> list[str]:
    """A warning for each side of the screen on which the model, so far as shown, is over budget."""
    depths, distance, warnings = _depths_shown(display, model, pose), display.eye[2], []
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


def _depths_shown(display: Screen, model: Model, pose: Array) -> Array:
    """The z of the corners of a coarse cut's triangles, but for stray specks and those off view."""
    from tetrapuzzles.lod.selection import select_cut  # Needs numba, which help does without.

    positions, triangles, _ = select_cut(model, pose, display.resolution, _COARSE, True).mesh()
    points = np.column_stack([positions, np.ones(len(positions))]) @ pose.T
    low, high = model.bulk
    in_bulk = (np.abs(positions - (low + high) / 2) <= 0.52 * (high - low) + model.grid.step).all(1)
    shown = np.zeros(len(triangles), bool)
    for planes in display.ideal_cameras.volume():
        outside = np.packbits(points @ planes.T < 0, axis=1)[:, 0]
        shown |= np.bitwise_and.reduce(outside[triangles], axis=1) == 0
    corners = triangles[shown].ravel()
    return points[corners[in_bulk[corners]], 2].clip(*display.depth)
