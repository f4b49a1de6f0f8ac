"""Reading texels from a decoded image, which lies in square tiles in a scratch file."""

from typing import NamedTuple, TypeAlias

import numpy as np

from preprocess.readers.textures.store import TILE, wrap_index
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline

Rgba: TypeAlias = tuple[float, float, float, float]


class Sampler(NamedTuple):
    """An image, and how texture coordinates outside it are treated."""

    tiles: Array
    """(rows, columns, TILE, TILE) uint32 RGBA."""
    width: int
    height: int
    wrap_u: int
    wrap_v: int


@inline
def unpack_rgba(texel: int | np.uint32) -> Rgba:
    bits = np.int64(texel)
    return 1.0 * (bits & 255), 1.0 * (bits >> 8 & 255), 1.0 * (bits >> 16 & 255), 1.0 * (bits >> 24)


@inline
def pack_rgba(red: float, green: float, blue: float, alpha: float) -> int:
    """Round four channels, each from 0 to 255, and pack them with red in the lowest byte."""
    return int(red + 0.5) | int(green + 0.5) << 8 | int(blue + 0.5) << 16 | int(alpha + 0.5) << 24


@inline
def lerp_rgba(a: Rgba, b: Rgba, fraction: float) -> Rgba:
    return (
        a[0] + (b[0] - a[0]) * fraction,
        a[1] + (b[1] - a[1]) * fraction,
        a[2] + (b[2] - a[2]) * fraction,
        a[3] + (b[3] - a[3]) * fraction,
    )


@inline
def _neighbours(at: float, low: float, high: float, size: int, wrap: int) -> tuple[int, int, float]:
    """Return the two texels round a coordinate along one axis, and the weight of the second."""
    position = min(max(at * size - 0.5, low * size), high * size - 1)
    first = int(np.floor(position))
    return wrap_index(first, size, wrap), wrap_index(first + 1, size, wrap), position - first


@inline
def _texel(sampler: Sampler, x: int, y: int) -> Rgba:
    return unpack_rgba(sampler.tiles[y // TILE, x // TILE, y % TILE, x % TILE])


@inline
def sample(sampler: Sampler, u: float, v: float, limits: Array) -> Rgba:
    """Filter bilinearly at (u, v), which run from 0 to 1 across and down the image.

    `limits` holds the lowest u and v, then the highest, to which reading is clamped. Between them
    the sampler's wrap modes apply.
    """
    left, right, across = _neighbours(u, limits[0], limits[2], sampler.width, sampler.wrap_u)
    top, bottom, down = _neighbours(v, limits[1], limits[3], sampler.height, sampler.wrap_v)
    upper = lerp_rgba(_texel(sampler, left, top), _texel(sampler, right, top), across)
    lower = lerp_rgba(_texel(sampler, left, bottom), _texel(sampler, right, bottom), across)
    return lerp_rgba(upper, lower, down)
