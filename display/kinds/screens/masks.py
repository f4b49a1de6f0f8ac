"""Post-passes that darken pixels. They read only images and depths, so no model costs them more."""

from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import kernel

from .blending import WHOLE

_f = np.float32


class Sight(NamedTuple):
    """The point that each pixel of one image shows. The background lies on the far plane."""

    depths: Array
    to_screen: Array
    """The homography from a column and a row to millimetres, with a positive w."""
    eye: Vector
    far_z: float

    def within(self, planes: Array) -> Array:
        """(height, width) bool: whether the point is on the positive side of all (n, 4) planes."""
        at_screen = planes[:, [0, 1, 3]] @ self.to_screen
        at_eye = np.outer(planes @ [*self.eye, 1], self.to_screen[2])
        lines = np.stack([at_screen, (at_eye - at_screen) / self.eye[2]], axis=1)
        return _within(self.depths, lines, self.far_z)

    def violates_frame(self, frames: Array) -> Array:
        """Whether the point is before the screen, yet outside the planes that frame the eyes."""
        return (self.depths > 0) & ~self.within(frames)


def blacken(image: Array, where: Array) -> None:
    """In place, for a (height, width, 4) image."""
    image.view(np.uint32)[..., 0] *= ~where


@kernel
def _within(depths: Array, lines: Array, far_z: float) -> Array:
    """Along a pixel's ray a plane's value is linear in z, with terms linear in the pixel."""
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
def dim(images: Array, weights: Array) -> None:
    """Scale the levels of (n, height, width, 4) images in place, by `light.blend_weights`."""
    for k in range(len(images)):
        for y in range(images.shape[1]):
            pixels, own = images[k, y], weights[k, y]
            for x in range(len(own)):
                if own[x] != WHOLE:
                    for channel in range(3):
                        pixels[x, channel] = (pixels[x, channel] * own[x] + WHOLE // 2) // WHOLE
