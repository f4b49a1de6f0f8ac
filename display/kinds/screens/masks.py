"""Post-passes that darken pixels. They read only images and depths, whatever the model's size."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import kernel

from .blending import FULL_WEIGHT

_f = np.float32


class DepthImage(NamedTuple):
    """A depth buffer, with what is needed to find the point in display space at each pixel.

    The background counts as lying on the far plane.
    """

    depths: Array
    """(height, width): the z of each pixel's point in millimetres."""
    to_screen: Array
    """The homography from a column and a row to millimetres, with a positive w."""
    eye: Vector
    far_z: float

    def within(self, planes: Array) -> Array:
        """Return (height, width) bool: the points on the positive side of all (n, 4) planes."""
        at_screen = planes[:, [0, 1, 3]] @ self.to_screen
        at_eye = np.outer(planes @ [*self.eye, 1], self.to_screen[2])
        lines = np.stack([at_screen, (at_eye - at_screen) / self.eye[2]], axis=1)
        return _within(self.depths, lines, self.far_z)

    def violates_frame(self, frames: Array) -> Array:
        """Return (height, width) bool: the stereo window violations.

        Those are the points in front of the screen that lie outside the (n, 4) planes `frames`, so
        that the screen's edge hides them from an eye.
        """
        return (self.depths > 0) & ~self.within(frames)


def blacken(image: Array, where: Array) -> None:
    """Set the pixels of a (height, width, 4) uint8 image to zero in place, wherever `where` is."""
    image.view(np.uint32)[..., 0] *= ~where


@kernel
def _within(depths: Array, lines: Array, far_z: float) -> Array:
    """Test each pixel's point against n planes, and return (height, width) bool.

    Along a pixel's ray, a plane's equation is linear in z. `lines` is (n, 2, 3), and holds that
    function's constant and slope as linear functions of (column, row, 1).
    """
    inside = np.ones(depths.shape, np.bool_)
    for y in range(len(depths)):
        z, own = depths[y], inside[y]
        for k in range(len(lines)):
            value, value_step = _f(lines[k, 0, 1] * (y + 0.5) + lines[k, 0, 2]), _f(lines[k, 0, 0])
            slope, slope_step = _f(lines[k, 1, 1] * (y + 0.5) + lines[k, 1, 2]), _f(lines[k, 1, 0])
            for x in range(len(z)):
                column, depth = _f(np.int32(x)) + _f(0.5), max(z[x], _f(far_z))
                own[x] &= value + value_step * column + (slope + slope_step * column) * depth >= 0
    return inside


@kernel
def apply_weights(images: Array, weights: Array) -> None:
    """Multiply (n, height, width, 4) images in place by weights from `blending.blend_weights`."""
    for k in range(len(images)):
        for y in range(images.shape[1]):
            pixels, own = images[k, y], weights[k, y]
            for x in range(len(own)):
                if own[x] != FULL_WEIGHT:
                    for channel in range(3):
                        pixels[x, channel] = (
                            pixels[x, channel] * own[x] + FULL_WEIGHT // 2
                        ) // FULL_WEIGHT
