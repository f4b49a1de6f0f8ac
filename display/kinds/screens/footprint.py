"""The homography between a roughly aligned projector's image and a flat screen."""

from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from display.core.display import Position, Settings
from display.core.homography import apply_homography
from display.core.pixels import CENTRE
from tetrapuzzles.common.arrays import Array

_CORNERS = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1], [1, 1, 1, 1]])
_DEGENERATE = 1e-6


class Projector(Settings, frozen=True, kw_only=True):
    """One projector's table in a profile: the measured points that locate its image."""

    points: Annotated[
        tuple[tuple[Position, Position, Position, Position], ...], msgspec.Meta(min_length=4)
    ]
    """For each point: a pixel's column and row, then the x and y at which its centre lands."""

    def correspondences(self) -> tuple[Array, Array]:
        """Return (n, 2) image coordinates, from the corner, and (n, 2) screen millimetres."""
        points = np.array(self.points)
        return points[:, :2] + CENTRE, points[:, 2:]


class Footprint(NamedTuple):
    """Where a projector's image lies on the screen."""

    homography: Array
    """(3, 3): from screen to image, both from -1 to 1 with y up. w is positive in the image."""
    to_screen: Array
    """(3, 3): from a column and a row to millimetres. Its w is positive in the image too."""
    pixel: float
    """The shortest side of any pixel on the screen, in millimetres."""


def fit_footprint(
    projector: Projector, size: tuple[int, int], screen: tuple[float, float]
) -> Footprint:
    """Fit a footprint to the points by least squares. Raises ValueError if they allow none."""
    (pixels, landings), half_screen = projector.correspondences(), np.divide(screen, 2)
    from_pixels = np.array([[2 / size[0], 0, -1], [0, -2 / size[1], 1], [0, 0, 1]])
    inverse = _fit_homography(apply_homography(from_pixels, pixels), landings / half_screen)
    w = inverse[2] @ _CORNERS
    if not ((w > 0).all() or (w < 0).all()):
        raise ValueError("its points fold the image over, as when two of them are swapped")
    inverse /= w.mean()
    to_screen = np.diag([*half_screen, 1]) @ inverse @ from_pixels
    corners = (_CORNERS[:2].T + 1) / 2 * size
    steps = apply_homography(to_screen, corners + np.eye(2)[:, None]) - apply_homography(
        to_screen, corners
    )
    return Footprint(np.linalg.inv(inverse), to_screen, np.linalg.norm(steps, axis=-1).min().item())


def _fit_homography(sources: Array, targets: Array) -> Array:
    """Fit a (3, 3) homography by the direct linear transform, to (n, 2) normalised points."""
    sources = np.column_stack([sources, np.ones(len(sources))])
    across = np.hstack([sources, 0 * sources, -targets[:, :1] * sources])
    up = np.hstack([0 * sources, sources, -targets[:, 1:] * sources])
    _, singular_values, solutions = np.linalg.svd(np.linalg.qr(np.vstack([across, up]), "r"))
    homography = solutions[-1].reshape(3, 3)
    if (
        singular_values[7] < _DEGENERATE * singular_values[0]
        or np.linalg.cond(homography) > 1 / _DEGENERATE
    ):
        raise ValueError("it needs four points of which no three lie in a line")
    return homography
