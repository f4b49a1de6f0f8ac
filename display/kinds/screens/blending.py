"""Edge blending of overlapping projectors, and a simulation of their summed light."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.threads import in_parallel

from .footprint import Footprint

FULL_WEIGHT = 1 << 15
"""The fixed-point blend weight that stands for 1, and so leaves a pixel as it is."""

_MAX_COMPOSITE_SIDE = 4096


def blend_weights(
    footprints: Sequence[Footprint],
    size: tuple[int, int],
    screen: tuple[float, float],
    gamma: float,
) -> Array:
    """Return (n, height, width) uint16 weights with which the projectors' light sums to 1.

    The weights multiply gamma-encoded levels. A projector's weight falls smoothly to 0 at the edge
    of its image, and is 0 off the screen.
    """
    columns, rows = np.arange(size[0]) + 0.5, np.arange(size[1])[:, None] + 0.5
    weights = np.empty((len(footprints), size[1], size[0]), np.uint16)
    for own, footprint in zip(weights, footprints, strict=True):
        x, y, w = (a * columns + (b * rows + c) for a, b, c in footprint.to_screen)
        x, y = (
            (2 / screen[0] * x / w).astype(np.float32),
            (2 / screen[1] * y / w).astype(np.float32),
        )
        total = sum(_falloff(other, x, y) for other in footprints)
        fraction = _falloff(footprint, x, y) / np.maximum(total, 1e-20)
        own[...] = np.rint(FULL_WEIGHT * fraction ** (1 / gamma)) * (
            np.maximum(abs(x), abs(y)) <= 1
        )
    return weights


def _falloff(footprint: Footprint, x: Array, y: Array) -> Array:
    """Return a projector's unnormalised weight at screen coordinates from -1 to 1.

    It is 1 in the middle of the projector's image, and 0 at its edge and beyond.
    """
    across, up, w = (a * x + b * y + c for a, b, c in footprint.homography.astype(np.float32))
    w = np.maximum(w, 1e-6)
    return np.maximum(1 - (across / w) ** 2, 0) * np.maximum(1 - (up / w) ** 2, 0)


def simulate_screen(
    images: Array,
    footprints: Sequence[Footprint],
    screen: tuple[float, float],
    pixel: float,
    gamma: float,
) -> Array:
    """Simulate the screen when equally bright projectors show `images`.

    Returns (height, width, channels) uint8, whose pixels are about `pixel` millimetres wide.
    """
    pixel = max(pixel, max(screen) / _MAX_COMPOSITE_SIDE)
    width, height = (max(round(side / pixel), 1) for side in screen)
    to_screen = [[screen[0] / width, 0, -screen[0] / 2], [0, -screen[1] / height, screen[1] / 2]]
    light_of = np.linspace(0, 1, 256, dtype=np.float32) ** gamma
    to_images = [
        np.linalg.solve(one.to_screen, np.vstack([to_screen, [0, 0, 1]])) for one in footprints
    ]
    picture = np.full((height, width, images.shape[3]), 255, np.uint8)

    def add_up(channel: int) -> None:
        light = np.zeros((height, width), np.float32)
        for image, to_image in zip(images, to_images, strict=True):
            light += _resampled(light_of[image[..., channel]], to_image, (width, height))
        picture[..., channel] = 255 * np.minimum(light, 1) ** (1 / gamma) + 0.5

    in_parallel(add_up, range(3))
    return picture


def _resampled(source: Array, to_source: Array, size: tuple[int, int]) -> Array:
    """Warp a float32 image to `size`, by a homography from the result's pixels to its own."""
    terms = (to_source / to_source[2, 2]).ravel()[:8].tolist()
    how = Image.Transform.PERSPECTIVE, terms, Image.Resampling.BILINEAR
    return np.asarray(Image.fromarray(source).transform(size, *how))
