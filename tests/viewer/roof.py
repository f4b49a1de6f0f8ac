"""A corrugated roof at map coordinates, whose surface is known by a formula."""

import numpy as np
from scipy.optimize import brentq

from datasets.ply import write_mesh

ORIGIN = np.array([512_345.0, 5_432_109.0, 321.0])
LENGTH, WIDTH, PERIOD, HEIGHT = 8.0, 5.0, 0.1, 0.02  # In metres.


def height_at(x):
    """Return the height above ORIGIN: a slope of 1 in 10, with a zigzag on it."""
    return x / 10 + HEIGHT * np.abs(2 * (x / PERIOD % 1) - 1)


def write_roof(path):
    x, y = np.meshgrid(np.linspace(0, LENGTH, 161), np.linspace(0, WIDTH, 101))
    corners = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1, 1)
    triangles = (corners + np.array([[0, 1, 162], [0, 162, 161]])).reshape(-1, 3)
    positions = ORIGIN + np.stack([x, y, height_at(x)], axis=-1).reshape(-1, 3)
    return write_mesh(path, positions, triangles, doubles=True)


def point_seen(pose, eye, on_screen):
    """Return the map coordinates at which a steep ray through two display points meets the roof."""
    start, end = (
        np.linalg.solve(pose[:3, :3], one - pose[:3, 3]) - ORIGIN for one in (eye, on_screen)
    )

    def above(t):
        x, _, z = start + t * (end - start)
        return z - height_at(x)

    return ORIGIN + start + brentq(above, 0, 3, xtol=1e-14) * (end - start)
