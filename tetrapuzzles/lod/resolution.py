"""What a display can show: where, and how finely. All lengths are display millimetres."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array

EVERYWHERE = np.empty((0, 4))
"""A convex region is (n, 4) planes whose unit normals point in. With none, it is all of space."""


class Zone(NamedTuple):
    """A region in which voxels grow with the distance from a plane or a point."""

    anchor: Array
    """(3, 4): maps a point to a vector as long as that distance. See `plane` and `point`."""
    voxel_at_anchor: float
    growth: float
    finest: float = 0.0
    """No voxel is smaller than this."""
    region: Array = EVERYWHERE


class Resolution(NamedTuple):
    zones: tuple[Zone, ...]
    """Where zones overlap the finest counts. One of them must reach everywhere."""
    volume: tuple[Array, ...]
    """The working volume, a union of convex regions."""

    def voxel_size(self, points: Array) -> Array:
        """ℓ at each of (n, 3) points."""
        points = np.column_stack([points, np.ones(len(points))])
        sizes = np.full(len(points), np.inf)
        for anchor, voxel_at_anchor, growth, finest, region in self.zones:
            size = voxel_at_anchor + growth * np.linalg.norm(points @ anchor.T, axis=1)
            inside = (points @ region.T >= 0).all(axis=1)
            sizes[inside] = np.minimum(sizes, np.maximum(size, finest))[inside]
        return sizes


def plane(z: float = 0.0) -> Array:
    """The anchor that is the plane at this depth; by default the screen."""
    return np.array([[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 1, -z]], float)


def point(position: Array | tuple[float, float, float]) -> Array:
    """The anchor that is a point."""
    return np.column_stack([np.eye(3), -np.asarray(position, float)])


def region(planes: Array | list[list[float]]) -> Array:
    """The points at which all of (n, 4) linear functions of (x, y, z, 1) are positive."""
    planes = np.asarray(planes, float)
    return planes / np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
