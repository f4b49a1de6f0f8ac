"""Helpers for kernels that sample maps and images bilinearly."""

from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

_f = np.float32


@inline
def neighbour_nodes(position: Any, count: int) -> tuple[Any, Any, Any]:
    """Return the two of `count` nodes around a position, and the second's weight; edges clamp."""
    position = min(_f(position), _f(count - 1)) if position > 0 else _f(0)
    first = np.uint32(np.int32(position))
    return first, min(np.uint32(first + 1), np.uint32(count - 1)), position - _f(first)


@inline
def mix(a: Any, b: Any, fraction: Any) -> Any:
    return a + (b - a) * fraction


@inline
def sample_map(grid: Array, columns: Any, rows: Any, channel: int) -> Any:
    """Sample one channel of a (rows, columns, channels) map bilinearly.

    `columns` and `rows` are each two nodes and a weight. A weight outside 0 to 1 extrapolates.
    """
    (left, right, across), (top, bottom, down) = columns, rows
    upper = mix(grid[top, left, channel], grid[top, right, channel], across)
    lower = mix(grid[bottom, left, channel], grid[bottom, right, channel], across)
    return mix(upper, lower, down)


@inline
def corners(image: Array, columns: Any, rows: Any) -> Any:
    """Return the four packed pixels at `columns` and `rows`, each two nodes and a weight."""
    (left, right, _), (top, bottom, _) = columns, rows
    return image[top, left], image[top, right], image[bottom, left], image[bottom, right]


@inline
def sample_channel(pixels: Any, channel: int, light: Array, across: Any, down: Any) -> Any:
    """Interpolate one channel of four packed pixels bilinearly, in linear light.

    `light` is a (256,) table from the channel's levels to light.
    """
    a, b, c, d = pixels
    shift = np.uint32(8 * channel)
    upper = mix(light[np.uint8(a >> shift)], light[np.uint8(b >> shift)], across)
    lower = mix(light[np.uint8(c >> shift)], light[np.uint8(d >> shift)], across)
    return mix(upper, lower, down)


@inline
def project(homography: Array, x: Any, y: Any) -> tuple[Any, Any]:
    """Apply a (3, 3) homography to one point."""
    inverse_w = _f(1) / (homography[2, 0] * x + homography[2, 1] * y + homography[2, 2])
    return (
        (homography[0, 0] * x + homography[0, 1] * y + homography[0, 2]) * inverse_w,
        (homography[1, 0] * x + homography[1, 1] * y + homography[1, 2]) * inverse_w,
    )


def packed(images: Array) -> Array:
    """View (..., 4) uint8 images as uint32, with one packed RGBA word for each pixel."""
    return np.ascontiguousarray(images).view(np.uint32)[..., 0]
