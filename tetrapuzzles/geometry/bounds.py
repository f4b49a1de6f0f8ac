"""A patch's bounds: a sphere, and how far the patch reaches in 26 directions.

Patches are flat and angular, so a sphere alone overstates how near they come to the screen, and
cuts would be needlessly fine. The directions are those from a cube's centre to its faces, edges
and corners; that of (i, j, k), each from -1 to 1, is number 9 i + 3 j + k + 13.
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
WHOLE_RADIUS = 127
"""The stored reach that equals the sphere's radius."""

_LENGTHS = np.linalg.norm(DIRECTIONS, axis=1)


@inline
def _in_float32(number: float) -> float:
    return np.float64(np.float32(number))


@kernel
def measure_all(patches: Patches) -> tuple[Array, Array]:
    """Each patch's float32 sphere and int8 reach. An empty patch gets no sphere, and all reach."""
    count, starts = len(patches.starts) - 1, patches.starts
    spheres, reaches = np.zeros((count, 4), np.float32), np.full((count, 27), WHOLE_RADIUS, np.int8)
    for k in range(count):
        if starts[k + 1, 0] > starts[k, 0]:
            sphere = _measure(patches.vertices[starts[k, 0] : starts[k + 1, 0]], reaches[k])
            spheres[k, 0], spheres[k, 1], spheres[k, 2], spheres[k, 3] = sphere
    return spheres, reaches


@allocating
def _measure(vertices: Array, reach: Array) -> Sphere:
    """A sphere that holds every vertex even once rounded to float32. Fills (27,) int8 `reach`."""
    n = len(vertices)
    offsets, farthest = np.empty((3, n), np.int32), np.zeros(27)
    for v in range(n):
        for k in range(3):
            offsets[k, v] = (vertices[v, k] >> 2) - (vertices[0, k] >> 2)  # So that sums fit.
    for number in range(13):
        i, j, k = DIRECTIONS[number, 0], DIRECTIONS[number, 1], DIRECTIONS[number, 2]
        low = high = np.int32(0)
        for v in range(n):
            along = np.int32(i * offsets[0, v] + j * offsets[1, v] + k * offsets[2, v])
            low, high = min(low, along), max(high, along)
        farthest[number], farthest[26 - number] = 4.0 * high, -4.0 * low

    x = _in_float32(vertices[0, 0] + (farthest[22] - farthest[4]) / 2)
    y = _in_float32(vertices[0, 1] + (farthest[16] - farthest[10]) / 2)
    z = _in_float32(vertices[0, 2] + (farthest[14] - farthest[12]) / 2)
    squared = 0.0
    for v in range(n):
        offset = subtract(row(vertices, v), (x, y, z))
        squared = max(squared, dot(offset, offset))
    radius, start = math.sqrt(squared) * (1 + 1e-6), subtract(row(vertices, 0), (x, y, z))
    for number in range(27):
        most = farthest[number] + dot(row(DIRECTIONS, number), start) + 9  # The bits shifted out.
        share = most / (radius * _LENGTHS[number] + 1e-9)
        reach[number] = math.ceil(WHOLE_RADIUS * min(max(share, -1.0), 1.0))
    return x, y, z, radius


@kernel
def within(vertices: Array, sphere: Array, reach: Array) -> bool:
    """Whether these bounds hold every vertex."""
    inside, radius = True, sphere[3] * 1.0
    for v in range(len(vertices)):
        offset = subtract(row(vertices, v), (sphere[0] * 1.0, sphere[1] * 1.0, sphere[2] * 1.0))
        inside &= dot(offset, offset) <= radius * radius
        for number in range(27):
            most = reach[number] * radius * _LENGTHS[number] * (1 / WHOLE_RADIUS)
            inside &= dot(row(DIRECTIONS, number), offset) <= most + 1e-6 * radius
    return inside


@inline
def reach_along(reach: Array, direction: Vector) -> float:
    """In radii: no point p of the patch has a larger (p - centre) · direction.

    The direction is a sum, with positive weights, of those to a face, an edge and a corner.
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
    total = (a[0] - b[0]) * reach[13 + a[1]] + (b[0] - c[0]) * math.sqrt(2) * reach[
        13 + a[1] + b[1]
    ]
    return (total + c[0] * math.sqrt(3) * reach[13 + a[1] + b[1] + c[1]]) / WHOLE_RADIUS
