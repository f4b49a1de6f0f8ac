"""Section planes, which cut away one side of a model, and the edges that cross them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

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

    @property
    def rounding_error(self) -> float:
        """The most grid steps that quantisation moves a vertex along the normal. Internal."""
        return 0.501 * sum(map(abs, self.normal))

    def on_grid(self, grid: Grid) -> Array:
        """Return the (4,) plane that gives a grid point's depth in the kept side, in steps.

        Internal.
        """
        normal = np.array(self.normal)
        return np.append(-normal, normal @ grid.from_model(np.array(self.point)))

    def clip_plane(self, grid: Grid) -> Array:
        """Return `on_grid`, moved out by `rounding_error`. Internal.

        So a surface that lies in the plane is kept whole.
        """
        return self.on_grid(grid) + np.array([0, 0, 0, self.rounding_error])

    def in_display(self, pose: Array) -> Array:
        """Return the (4,) plane that gives a display point's depth in the kept side, in mm.

        Internal.
        """
        normal = np.linalg.solve(pose[:3, :3].T, self.normal)
        normal /= np.linalg.norm(normal)
        return np.append(-normal, normal @ (pose[:3, :3] @ self.point + pose[:3, 3]))


def signed_distances(points: Array, plane: Array) -> Array:
    """Return the (n,) distances from a (4,) plane of the points in an array's first three columns.

    Unlike a matrix product, this gives a point the same bits wherever it is in the array.
    """
    return points[:, 0] * plane[0] + points[:, 1] * plane[1] + points[:, 2] * plane[2] + plane[3]


class CrossingEdges(NamedTuple):
    """The n triangles that cross a plane, and the two edges of each that do."""

    corners: Array
    """(3, n): each triangle's vertices in their winding order, from the one that is alone on its
    side."""
    is_first_kept: Array
    """(n,) bool: whether that vertex is on the positive side."""
    inner: Array
    """(2 n,): the positive end of every triangle's edge to its second corner, and then of those to
    the third."""
    outer: Array
    """(2 n,): the other ends of those edges."""
    fractions: Array
    """(2 n, 1): how far from `inner` to `outer` the plane lies."""

    def interpolate(self, values: Array) -> Array:
        """Return the (2 n, k) values at the plane, given a row of k values for each vertex."""
        return self.mix(values[self.inner], values[self.outer])

    def mix(self, at_inner: Array, at_outer: Array) -> Array:
        """Return the (2 n, k) values at the plane, given those at the edges' ends."""
        return at_inner + self.fractions * (at_outer - at_inner)


def crossing_edges(triangles: Array, depths: Array) -> CrossingEdges:
    """Find where triangles cross a plane, given each vertex's signed distance from it.

    A crossing depends on the two ends of its edge alone, so the triangles that share the edge agree
    exactly, even across patches.
    """
    is_kept = (depths >= 0)[triangles.T]
    crossing = np.flatnonzero((is_kept[0] != is_kept[1]) | (is_kept[0] != is_kept[2]))
    is_first_kept = is_kept[:, crossing].sum(axis=0) == 1
    alone = (is_kept[:, crossing] == is_first_kept).argmax(axis=0)
    corners = triangles[crossing, (alone + np.arange(3)[:, None]) % 3]
    edges = corners[[0, 0, 1, 2]].reshape(2, -1)
    inner, outer = np.where(np.tile(is_first_kept, 2), edges, edges[::-1])
    fractions = depths[inner] / (depths[inner] - depths[outer])
    return CrossingEdges(corners, is_first_kept, inner, outer, fractions[:, None])
