"""Colours and normals, each packed into one integer.

Normals use the octahedral map (Cigolle et al., "A Survey of Efficient Representations for
Independent Unit Vectors", 2014) with a byte for each coordinate, good to one degree.
"""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel

from .vectors import row, set_row, unit


@inline
def pack_colour(rgb: Vector) -> int:
    """Round three channels in the range 0 to 255 and pack them, with red in the lowest byte."""
    return int(rgb[0] + 0.5) | int(rgb[1] + 0.5) << 8 | int(rgb[2] + 0.5) << 16


@inline
def unpack_colour(packed: int) -> Vector:
    return float(packed & 255), float(packed >> 8 & 255), float(packed >> 16 & 255)


@inline
def _fold(u: float, v: float, z: float) -> tuple[float, float]:
    """Where z < 0, map the octahedron's lower half to the square's corners, or the reverse."""
    folded = math.copysign(1 - abs(v), u), math.copysign(1 - abs(u), v)
    return folded if z < 0 else (u, v)


@inline
def pack_normal(normal: Vector) -> int:
    """Pack a direction of any length into 16 bits. A zero vector gives +z."""
    shrink = 1.0 / (abs(normal[0]) + abs(normal[1]) + abs(normal[2]) + 1e-300)
    u, v = _fold(normal[0] * shrink, normal[1] * shrink, normal[2])
    return int(u * 127 + 127.5) | int(v * 127 + 127.5) << 8


@inline
def unpack_normal(packed: int) -> Vector:
    """Return the unit vector that `pack_normal` packed."""
    u, v = (packed & 255) * (1 / 127) - 1, (packed >> 8 & 255) * (1 / 127) - 1
    z = 1 - abs(u) - abs(v)
    x, y = _fold(u, v, z)
    return unit((x, y, z))


@inline
def unfold_normal(u: np.float32, v: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    """Return the direction of a packed normal's two bytes, not normalised and without a branch."""
    u, v = u - np.float32(127), v - np.float32(127)
    z = np.float32(127) - abs(u) - abs(v)
    fold = min(z, np.float32(0))
    return u + (fold if u > 0 else -fold), v + (fold if v > 0 else -fold), z


def pack_colours(colours: Array) -> Array:
    """Pack (..., 3) channels from 0 to 255 as (...) int32, rounding down."""
    channels = colours.astype(np.int32)
    return channels[..., 0] | channels[..., 1] << 8 | channels[..., 2] << 16


def unpack_colours(packed: Array) -> Array:
    """Return the (..., 3) int32 channels of packed colours."""
    return packed[..., None] >> np.array([0, 8, 16], np.int32) & 255


@kernel
def pack_normals(normals: Array) -> Array:
    """Pack (n, 3) float64 vectors of any length as (n,) int32."""
    packed = np.empty(len(normals), np.int32)
    for i in range(len(normals)):
        packed[i] = pack_normal(row(normals, i))
    return packed


@kernel
def unpack_normals(packed: Array) -> Array:
    """Return the (n, 3) float64 unit vectors of (n,) int32 packed normals."""
    normals = np.empty((len(packed), 3))
    for i in range(len(packed)):
        set_row(normals, i, unpack_normal(packed[i]))
    return normals
