"""A display's spatial resolution: its working volume, and the voxel size at each point in it.

All lengths are millimetres in display space.
"""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array

EVERYWHERE = np.empty((0, 4))
"""All of space, as a convex region: (n, 4) planes with inward unit normals, here with n = 0."""


class Zone(NamedTuple):
    """A convex region in which the voxel size grows linearly with distance from an anchor."""

    anchor: Array
    """(3, 4): maps a point to its offset from a plane or a point. See `plane` and `point`."""
    voxel_at_anchor: float
    growth: float
    """The increase in voxel size for each millimetre of distance."""
    finest: float = 0.0
    """No voxel is smaller than this."""
    region: Array = EVERYWHERE


class Resolution(NamedTuple):
    """The detail that a display can show, which is all that LOD selection knows of it."""

    zones: tuple[Zone, ...]
    """Where zones overlap, the smallest voxel counts. One zone must cover all of space."""
    volume: tuple[Array, ...]
    """The working volume, a union of convex regions."""

    def voxel_size(self, points: Array) -> Array:
        """Return the (n,) voxel sizes ℓ at (n, 3) points."""
        points = np.column_stack([points, np.ones(len(points))])
        sizes = np.full(len(points), np.inf)
        for anchor, voxel_at_anchor, growth, finest, region in self.zones:
            size = voxel_at_anchor + growth * np.linalg.norm(points @ anchor.T, axis=1)
            inside = (points @ region.T >= 0).all(axis=1)
            sizes[inside] = np.minimum(sizes, np.maximum(size, finest))[inside]
        return sizes


def plane(z: float = 0.0) -> Array:
    """Return the `Zone.anchor` for distance from the plane at depth `z`, by default the screen."""
    return np.array([[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 1, -z]], float)


def point(position: Array | tuple[float, float, float]) -> Array:
    """Return the `Zone.anchor` for distance from a point."""
    return np.column_stack([np.eye(3), -np.asarray(position, float)])


def region(planes: Array | list[list[float]]) -> Array:
    """Return the convex region where all (n, 4) planes have a x + b y + c z + d >= 0.

    The result is the same planes, scaled to have unit normals.
    """
    planes = np.asarray(planes, float)
    return planes / np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
