"""The fisheye camera of Bakstein and Pajdla (2002), and fitting it to known points.

A ray at the angle θ from the axis lands r = a tan(θ / b) + c sin(θ / d) from the picture's centre.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.extras import require

LEAST_POINTS = 10

_WIDE_GUESSES = np.radians(np.arange(20, 171, 5))  # For the angle of the outermost point.
_PRIOR = 0.05  # Pixels that it costs to move b or d by 1. Many pairs of them fit equally well.


class Lens(NamedTuple):
    a: float
    b: float
    c: float
    d: float
    u0: float
    v0: float
    beta: float
    """The pixels' height over their width."""

    def pixels(self, rays: Array) -> Array:
        """(..., 2) columns and rows of (..., 3) rays: right, down, and along the axis."""
        aside = np.hypot(rays[..., 0], rays[..., 1]) + 1e-30
        angle = np.arctan2(aside, rays[..., 2])
        radius = self.a * np.tan(angle / self.b) + self.c * np.sin(angle / self.d)
        ideal = rays[..., :2] * (radius / aside)[..., None]
        return ideal * [1, 1 / self.beta] + [self.u0, self.v0]

    def widest_angle(self, most: float) -> float:
        """That up to which the radius grows, and so means one direction only."""
        angles = np.linspace(0, most, 1000)
        growing = np.diff(self.pixels(rays_at(angles, 0 * angles))[:, 0]) > 0
        return most if growing.all() else float(angles[growing.argmin()])


class Fit(NamedTuple):
    lens: Lens
    errors: Array
    """For each point, in pixels."""
    widest_angle: float
    """Of the points from the axis. Beyond it the lens is a guess."""


def rays_at(x: Array, y: Array) -> Array:
    """(..., 3) unit rays, for places in the ideal fisheye picture, in radians from its centre."""
    angle = np.hypot(x, y)
    shrink = np.sinc(angle / math.pi)
    return np.stack([x * shrink, y * shrink, np.cos(angle)], axis=-1)


def fit_lens(points: Array, pixels: Array, size: tuple[int, int]) -> Fit:
    """The lens that sees (n, 3) points, not all in one plane, at (n, 2) pixels of a photograph."""
    optimize = require("scipy.optimize", extra="calibration", purpose="Calibrating a dome")
    rotations = require("scipy.spatial.transform", extra="calibration", purpose="Calibrating")
    points = (points - points.mean(axis=0)) / points.std(axis=0).max()
    focal, turn, shift = _first_guess(points, pixels - np.divide(size, 2))

    def unpack(values: Array) -> tuple[Lens, Array]:
        """The two terms' slopes at the axis stand in for a and c, which b and d would drag."""
        tangent, b, sine, d, u0, v0, beta = values[:7].tolist()
        rays = rotations.Rotation.from_rotvec(values[7:10]).apply(points @ turn.T) + values[10:]
        return Lens(tangent * b, b, sine * d, d, u0, v0, beta), rays

    def residuals(values: Array) -> Array:
        lens, rays = unpack(values)
        return np.append(lens.pixels(rays) - pixels, _PRIOR * (values[[1, 3]] - start[[1, 3]]))

    start = np.array([focal / 3, 2.5, 2 * focal / 3, 2.5, *np.divide(size, 2), 1, 0, 0, 0, *shift])
    options: dict[str, Any] = {"x_scale": "jac", "loss": "soft_l1", "max_nfev": 300}
    lens, rays = unpack(optimize.least_squares(residuals, start, **options).x)
    widest = np.arctan2(np.hypot(rays[:, 0], rays[:, 1]), rays[:, 2]).max()
    return Fit(lens, np.linalg.norm(lens.pixels(rays) - pixels, axis=1), float(widest))


def _first_guess(points: Array, offsets: Array) -> tuple[float, Array, Array]:
    """The focal length of the ideal fisheye that suits the points best, and its pose."""
    guesses = []
    for focal in np.linalg.norm(offsets, axis=1).max() / _WIDE_GUESSES:
        rays = rays_at(*(offsets / focal).T)
        turn, shift = _pose(points, rays)
        seen = points @ turn.T + shift
        misses = np.linalg.norm(seen / np.linalg.norm(seen, axis=1, keepdims=True) - rays, axis=1)
        guesses.append((focal * np.median(misses), focal, turn, shift))
    return min(guesses, key=lambda guess: guess[0])[1:]


def _pose(points: Array, rays: Array) -> tuple[Array, Array]:
    """The direct linear transform, made rigid. It may mirror, so the points' axes may be any."""
    points = np.column_stack([points, np.ones(len(points))])
    equations = np.einsum("nij,nk->nijk", np.cross(rays[:, None], np.eye(3)), points)
    matrix = np.linalg.svd(equations.reshape(-1, 12), full_matrices=False)[2][-1].reshape(3, 4)
    matrix *= np.sign(np.sum(points @ matrix.T * rays))
    left, scales, right = np.linalg.svd(matrix[:, :3])
    return left @ right, matrix[:, 3] / scales.mean()
