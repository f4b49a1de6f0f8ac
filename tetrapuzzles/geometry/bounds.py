"""A patch's bounding volumes: a sphere, and a 26-DOP (a discrete oriented polytope).

Patches are flat and angular, so a sphere alone overstates how near they come to the screen, and
cuts would be needlessly fine. The 26-DOP is stored as extents from the sphere's centre, in the
directions from a cube's centre to its faces, edges and corners. Direction (i, j, k), with each
component from -1 to 1, has index 9 i + 3 j + k + 13.
"""

import math
from typing import TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import allocating, inline, kernel

from .patch import Patches
from .vectors import dot, row, subtract

Sphere: TypeAlias = tuple[float, float, float, float]

DIRECTIONS = np.indices((3, 3, 3)).reshape(3, -1).T - 1
EXTENT_SCALE = 127
"""The stored extent that equals the sphere's radius."""

_LENGTHS = np.linalg.norm(DIRECTIONS, axis=1)


@inline
def _round_to_float32(number: float) -> float:
    return np.float64(np.float32(number))


@kernel
def compute_bounds(patches: Patches) -> tuple[Array, Array]:
    """Return the patches' (n, 4) float32 bounding spheres and (n, 27) int8 26-DOP extents.

    An empty patch gets a sphere of zeros and the largest extents.
    """
    count, starts = len(patches.starts) - 1, patches.starts
    spheres, extents = np.zeros((count, 4), np.float32), np.full((count, 27), EXTENT_SCALE, np.int8)
    for k in range(count):
        if starts[k + 1, 0] > starts[k, 0]:
            sphere = _bound_vertices(patches.vertices[starts[k, 0] : starts[k + 1, 0]], extents[k])
            spheres[k, 0], spheres[k, 1], spheres[k, 2], spheres[k, 3] = sphere
    return spheres, extents


@allocating
def _bound_vertices(vertices: Array, extents: Array) -> Sphere:
    """Return a bounding sphere (x, y, z, radius), and fill the (27,) int8 `extents`.

    The sphere still contains every vertex after it is rounded to float32.
    """
    n = len(vertices)
    offsets, farthest = np.empty((3, n), np.int32), np.zeros(27)
    for v in range(n):
        for k in range(3):
            offsets[k, v] = (vertices[v, k] >> 2) - (vertices[0, k] >> 2)  # So sums fit int32.
    for number in range(13):
        i, j, k = DIRECTIONS[number, 0], DIRECTIONS[number, 1], DIRECTIONS[number, 2]
        low = high = np.int32(0)
        for v in range(n):
            along = np.int32(i * offsets[0, v] + j * offsets[1, v] + k * offsets[2, v])
            low, high = min(low, along), max(high, along)
        farthest[number], farthest[26 - number] = 4.0 * high, -4.0 * low

    x = _round_to_float32(vertices[0, 0] + (farthest[22] - farthest[4]) / 2)
    y = _round_to_float32(vertices[0, 1] + (farthest[16] - farthest[10]) / 2)
    z = _round_to_float32(vertices[0, 2] + (farthest[14] - farthest[12]) / 2)
    squared = 0.0
    for v in range(n):
        offset = subtract(row(vertices, v), (x, y, z))
        squared = max(squared, dot(offset, offset))
    radius, start = math.sqrt(squared) * (1 + 1e-6), subtract(row(vertices, 0), (x, y, z))
    for number in range(27):
        # The 9 allows for the two bits that were shifted out of each of three coordinates.
        extent = farthest[number] + dot(row(DIRECTIONS, number), start) + 9
        fraction = extent / (radius * _LENGTHS[number] + 1e-9)
        extents[number] = math.ceil(EXTENT_SCALE * min(max(fraction, -1.0), 1.0))
    return x, y, z, radius


@kernel
def bounds_contain(vertices: Array, sphere: Array, extents: Array) -> bool:
    """Return whether every vertex is inside both the sphere and the 26-DOP."""
    inside, radius = True, sphere[3] * 1.0
    for v in range(len(vertices)):
        offset = subtract(row(vertices, v), (sphere[0] * 1.0, sphere[1] * 1.0, sphere[2] * 1.0))
        inside &= dot(offset, offset) <= radius * radius
        for number in range(27):
            extent = extents[number] * radius * _LENGTHS[number] * (1 / EXTENT_SCALE)
            inside &= dot(row(DIRECTIONS, number), offset) <= extent + 1e-6 * radius
    return inside


@inline
def extent_along(extents: Array, direction: Vector) -> float:
    """Return an upper bound on (p - centre) · direction over a patch's points p, in radii.

    Any direction is a sum, with non-negative weights, of the nearest face, edge and corner
    directions. The same weighted sum of those three extents bounds the patch.
    """
    x, y, z = direction
    a, b, c = (
        (abs(x), 9 if x > 0 else -9),
        (abs(y), 3 if y > 0 else -3),
        (abs(z), 1 if z > 0 else -1),
    )
    a, b = (a, b) if a[0] > b[0] else (b, a)
    b, c = (b, c) if b[0] > c[0] else (c, b)
    a, b = (a, b) if a[0] > b[0] else (b, a)
    total = (a[0] - b[0]) * extents[13 + a[1]] + (b[0] - c[0]) * math.sqrt(2) * extents[
        13 + a[1] + b[1]
    ]
    return (total + c[0] * math.sqrt(3) * extents[13 + a[1] + b[1] + c[1]]) / EXTENT_SCALE
