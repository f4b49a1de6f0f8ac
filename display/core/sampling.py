"""The parts of kernels that read maps and images between their nodes."""

from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

_f = np.float32


@inline
def between(place: Any, count: int) -> tuple[Any, Any, Any]:
    """The two of `count` nodes round a place, and the second's share. The ends reach outwards."""
    place = min(_f(place), _f(count - 1)) if place > 0 else _f(0)
    first = np.uint32(np.int32(place))
    return first, min(np.uint32(first + 1), np.uint32(count - 1)), place - _f(first)


@inline
def mix(a: Any, b: Any, share: Any) -> Any:
    return a + (b - a) * share


@inline
def map_at(lattice: Array, columns: Any, rows: Any, channel: int) -> Any:
    """One channel of a map, at results of `between`. A share beyond 0 or 1 extrapolates."""
    (left, right, across), (top, bottom, down) = columns, rows
    upper = mix(lattice[top, left, channel], lattice[top, right, channel], across)
    lower = mix(lattice[bottom, left, channel], lattice[bottom, right, channel], across)
    return mix(upper, lower, down)


@inline
def corners(image: Array, columns: Any, rows: Any) -> Any:
    """The four packed pixels at results of `between`."""
    (left, right, _), (top, bottom, _) = columns, rows
    return image[top, left], image[top, right], image[bottom, left], image[bottom, right]


@inline
def channel_of(pixels: Any, channel: int, light: Array, across: Any, down: Any) -> Any:
    """The light between four `corners`, where `light` is that of each of a channel's levels."""
    a, b, c, d = pixels
    shift = np.uint32(8 * channel)
    upper = mix(light[np.uint8(a >> shift)], light[np.uint8(b >> shift)], across)
    lower = mix(light[np.uint8(c >> shift)], light[np.uint8(d >> shift)], across)
    return mix(upper, lower, down)


@inline
def project(homography: Array, x: Any, y: Any) -> tuple[Any, Any]:
    shrink = _f(1) / (homography[2, 0] * x + homography[2, 1] * y + homography[2, 2])
    return (
        (homography[0, 0] * x + homography[0, 1] * y + homography[0, 2]) * shrink,
        (homography[1, 0] * x + homography[1, 1] * y + homography[1, 2]) * shrink,
    )


def packed(images: Array) -> Array:
    """(n, height, width) uint32, of (n, height, width, 4) uint8."""
    return np.ascontiguousarray(images).view(np.uint32)[..., 0]
