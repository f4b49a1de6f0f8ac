"""The fisheye camera model of Bakstein and Pajdla (2002), and its fit to known points.

A ray at the angle θ from the optical axis lands r = a tan(θ / b) + c sin(θ / d) pixels from the
principal point (u0, v0).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.extras import require

MIN_POINTS = 10

# The angles from the axis that the first guess tries for the outermost point.
_ANGLE_GUESSES = np.radians(np.arange(20, 171, 5))
# Many pairs of b and d fit equally well, so moving either by 1 costs this many pixels.
_PRIOR = 0.05


class FisheyeLens(NamedTuple):
    """The intrinsic parameters of a fisheye camera, named as in the module's formula."""

    a: float
    b: float
    c: float
    d: float
    u0: float
    v0: float
    beta: float
    """The pixels' height over their width."""

    def pixels(self, rays: Array) -> Array:
        """Project (..., 3) rays (right, down, along the axis) to (..., 2) columns and rows."""
        aside = np.hypot(rays[..., 0], rays[..., 1]) + 1e-30
        angle = np.arctan2(aside, rays[..., 2])
        radius = self.a * np.tan(angle / self.b) + self.c * np.sin(angle / self.d)
        ideal = rays[..., :2] * (radius / aside)[..., None]
        return ideal * [1, 1 / self.beta] + [self.u0, self.v0]

    def widest_angle(self, limit: float) -> float:
        """Return the angle from the axis, at most `limit`, up to which the model is invertible.

        That is as far as the image radius keeps growing. Angles are in radians.
        """
        angles = np.linspace(0, limit, 1000)
        growing = np.diff(self.pixels(rays_at(angles, 0 * angles))[:, 0]) > 0
        return limit if growing.all() else float(angles[growing.argmin()])


class LensFit(NamedTuple):
    """A fitted lens, and how well the known points support it."""

    lens: FisheyeLens
    errors: Array
    """(n,): each point's reprojection error in pixels."""
    widest_angle: float
    """The radians from the axis to the outermost point. Beyond it the lens is extrapolated."""


def rays_at(x: Array, y: Array) -> Array:
    """Return (..., 3) unit rays for points of the ideal fisheye image, in radians from centre."""
    angle = np.hypot(x, y)
    shrink = np.sinc(angle / math.pi)
    return np.stack([x * shrink, y * shrink, np.cos(angle)], axis=-1)


def fit_lens(points: Array, pixels: Array, size: tuple[int, int]) -> LensFit:
    """Fit the lens that projects (n, 3) points to (n, 2) pixels of a photograph of `size`.

    The points must not lie in one plane. The lens and the camera's pose are refined together by
    robust nonlinear least squares, starting from the best equidistant fisheye.
    """
    optimize = require("scipy.optimize", extra="calibration", purpose="Calibrating a dome")
    rotations = require("scipy.spatial.transform", extra="calibration", purpose="Calibrating")
    points = (points - points.mean(axis=0)) / points.std(axis=0).max()
    focal, rotation, translation = _first_guess(points, pixels - np.divide(size, 2))

    def unpack(values: Array) -> tuple[FisheyeLens, Array]:
        """Return the lens, and the points in camera space, for a vector of parameters.

        The vector holds a / b and c / d, the two terms' slopes at the axis, in place of a and c,
        which are strongly correlated with b and d.
        """
        tangent, b, sine, d, u0, v0, beta = values[:7].tolist()
        rays = rotations.Rotation.from_rotvec(values[7:10]).apply(points @ rotation.T) + values[10:]
        return FisheyeLens(tangent * b, b, sine * d, d, u0, v0, beta), rays

    def residuals(values: Array) -> Array:
        lens, rays = unpack(values)
        return np.append(lens.pixels(rays) - pixels, _PRIOR * (values[[1, 3]] - start[[1, 3]]))

    start = np.array(
        [focal / 3, 2.5, 2 * focal / 3, 2.5, *np.divide(size, 2), 1, 0, 0, 0, *translation]
    )
    options: dict[str, Any] = {"x_scale": "jac", "loss": "soft_l1", "max_nfev": 300}
    lens, rays = unpack(optimize.least_squares(residuals, start, **options).x)
    widest = np.arctan2(np.hypot(rays[:, 0], rays[:, 1]), rays[:, 2]).max()
    return LensFit(lens, np.linalg.norm(lens.pixels(rays) - pixels, axis=1), float(widest))


def _first_guess(points: Array, offsets: Array) -> tuple[float, Array, Array]:
    """Return the focal length, rotation and translation of the best equidistant fisheye.

    `offsets` are the points' (n, 2) pixel positions relative to the photograph's centre.
    """
    guesses = []
    for focal in np.linalg.norm(offsets, axis=1).max() / _ANGLE_GUESSES:
        rays = rays_at(*(offsets / focal).T)
        rotation, translation = _pose(points, rays)
        seen = points @ rotation.T + translation
        misses = np.linalg.norm(seen / np.linalg.norm(seen, axis=1, keepdims=True) - rays, axis=1)
        guesses.append((focal * np.median(misses), focal, rotation, translation))
    return min(guesses, key=lambda guess: guess[0])[1:]


def _pose(points: Array, rays: Array) -> tuple[Array, Array]:
    """Return the rotation and translation that put (n, 3) points on their (n, 3) rays.

    This is the direct linear transform, made orthogonal. The rotation may include a reflection, so
    the points' axes may have either handedness.
    """
    points = np.column_stack([points, np.ones(len(points))])
    equations = np.einsum("nij,nk->nijk", np.cross(rays[:, None], np.eye(3)), points)
    matrix = np.linalg.svd(equations.reshape(-1, 12), full_matrices=False)[2][-1].reshape(3, 4)
    matrix *= np.sign(np.sum(points @ matrix.T * rays))
    left, scales, right = np.linalg.svd(matrix[:, :3])
    return left @ right, matrix[:, 3] / scales.mean()
