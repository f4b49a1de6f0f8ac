"""Depth maps of a mesh along evenly spread axes, and the ambient occlusion that they give.

Each axis has the mesh's greatest and its least depth, and so tests two opposite directions. For a
vertex, one of them is on its front and the other on its back. A direction is blocked if the map's
outermost point stands clear of the vertex's tangent plane, which needs no slope-scaled bias.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from tetrapuzzles.common.addresses import pointer
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel
from tetrapuzzles.geometry.attributes import unfold_normal
from tetrapuzzles.geometry.patch import NORMAL, VERTEX_COLUMNS, Patches

from .depth_maps import axes_along, draw_depths

_TEXELS = 256**2  # In the average map.
_MIN_HEIGHT, _FULL_HEIGHT = 0.2, 0.7
"""The heights above the tangent plane, in texels, at which a point starts to block and blocks
fully. Lower ones may be the coarse mesh's own error."""

# Vertices are measured in blocks. These are the offsets of a block's arrays in the scratch space.
_BLOCK = 256
_X, _Y, _Z, _NX, _NY, _NZ, _FRONT, _BACK, _TOTAL = range(0, 9 * _BLOCK, _BLOCK)
_COSINE, _BASE, _AT, _HIGH, _LOW, _SCRATCH = range(9 * _BLOCK, 15 * _BLOCK, _BLOCK)

_f = np.float32


class OcclusionMaps(NamedTuple):
    """The depth maps of one region of a model."""

    centre: Array
    """(3,): the region's centre on the grid."""
    texel: float
    """The side of a texel, in grid steps."""
    to_maps: Array
    """(axes, 3, 4) float32: from texels off the centre to each map's column, row and depth."""
    layout: Array
    """(axes, 3) int32: each map's first index in the next two arrays, its width and its height."""
    greatest: Array
    least: Array


def draw_occlusion_maps(mesh: Patches, points: Array, axes: int) -> OcclusionMaps:
    """Draw the whole mesh along some `axes`, in windows that hold these (n, 3) grid points."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    rotations = np.array([axes_along(axis) for axis in _spread_axes(axes)])
    offsets = np.ascontiguousarray((points - centre).T, np.float32)
    projected = np.einsum("akj,jn->akn", rotations[:, :2].astype(np.float32), offsets)
    low, spans = projected.min(axis=2), np.ptp(projected, axis=2).astype(float)
    texel = max(math.sqrt(spans.prod(axis=1).mean() / _TEXELS), spans.max() / 2048, 1.0)
    sizes = (spans / texel).astype(np.int32) + 8
    ends = np.cumsum(sizes.prod(axis=1))
    shifts = np.column_stack([4 - low / texel, np.zeros(axes)])
    maps = OcclusionMaps(
        centre,
        texel,
        np.dstack([rotations, shifts]).astype(np.float32),
        np.column_stack([ends - sizes.prod(axis=1), sizes]).astype(np.int32),
        *np.empty((2, ends[-1]), np.float32),
    )

    def draw(axis: int) -> None:
        linear, (first, width, height) = rotations[axis] / texel, maps.layout[axis].tolist()
        own = (side[first : first + width * height].reshape(height, width) for side in maps[-2:])
        draw_depths(mesh, np.column_stack([linear, shifts[axis] - linear @ centre]), *own)

    in_parallel(draw, range(axes))
    return maps


def _spread_axes(axes: int) -> Array:
    """Return (axes, 3) unit vectors that cover a hemisphere evenly: a Fibonacci spiral."""
    heights = (np.arange(axes) + 0.5) / axes
    angles, radii = np.arange(axes) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), heights, radii * np.sin(angles)])


def openness_at(maps: OcclusionMaps, point: Array) -> float:
    """Return the fraction of all directions in which nothing lies from a point on the grid."""
    places = maps.to_maps @ np.append((point - maps.centre) / maps.texel, 1)
    first, width, height = maps.layout.T
    columns, lines = places[:, :2].round().clip(0, maps.layout[:, 1:] - 1).astype(int).T
    is_outside = (np.minimum(columns, lines) == 0) | (columns == width - 1) | (lines == height - 1)
    at, depths = first + lines * width + columns, places[:, 2]
    is_open = np.array([maps.greatest[at] < depths + 1, maps.least[at] > depths - 1])
    return float((is_open | is_outside).mean())


@inline
def _blocking(height: Any) -> Any:
    ramp = (height - _f(_MIN_HEIGHT)) * _f(1 / (_FULL_HEIGHT - _MIN_HEIGHT))
    return min(max(ramp, _f(0)), _f(1))


@inline
def _add_axis(maps: OcclusionMaps, axis: int, count: int, work: Array) -> None:
    """Add one axis's cosine-weighted blocking to the sums of a block of vertices."""
    matrix, layout = maps.to_maps[axis], maps.layout[axis]
    first, width, height = layout[0], layout[1], layout[2]
    (ax, ay, az, a0), (bx, by, bz, b0) = _row_of(matrix, 0), _row_of(matrix, 1)
    cx, cy, cz, _ = _row_of(matrix, 2)
    for i in range(count):
        x, y, z = work[_X + i], work[_Y + i], work[_Z + i]
        nx, ny, nz = work[_NX + i], work[_NY + i], work[_NZ + i]
        u, v = ax * x + ay * y + az * z + a0, bx * x + by * y + bz * z + b0
        column = min(max(np.floor(u + _f(0.5)), _f(0)), _f(width - 1))
        line = min(max(np.floor(v + _f(0.5)), _f(0)), _f(height - 1))
        cosine = cx * nx + cy * ny + cz * nz
        work[_COSINE + i], work[_AT + i] = cosine, line * _f(width) + column
        work[_BASE + i] = (
            (column - u) * (ax * nx + ay * ny + az * nz)
            + (line - v) * (bx * nx + by * ny + bz * nz)
            - (cx * x + cy * y + cz * z) * cosine
        )
    for i in range(count):
        at = np.uint32(first + np.int32(work[_AT + i]))
        work[_HIGH + i], work[_LOW + i] = maps.greatest[at], maps.least[at]
    for i in range(count):
        cosine, base = work[_COSINE + i], work[_BASE + i]
        high, low = base + cosine * work[_HIGH + i], base + cosine * work[_LOW + i]
        work[_FRONT + i] += abs(cosine) * _blocking(high if cosine > 0 else low)
        work[_BACK + i] += abs(cosine) * _blocking(-low if cosine > 0 else -high)
        work[_TOTAL + i] += abs(cosine)


@inline
def _row_of(matrix: Array, k: int) -> tuple[Any, Any, Any, Any]:
    return matrix[k, 0], matrix[k, 1], matrix[k, 2], matrix[k, 3]


@inline
def _measure_block(maps: OcclusionMaps, vertices: Array, gain: Any, work: Array) -> None:
    """Store in up to _BLOCK vertices how much of each one's front and back is blocked."""
    count, per_step = len(vertices), 1 / maps.texel
    for k in range(3):
        centre = maps.centre[k]
        for i in range(count):
            work[_X + k * _BLOCK + i] = (vertices[i, k] - centre) * per_step
            work[_FRONT + k * _BLOCK + i] = 0
    for i in range(count):
        work[_NX + i], work[_NY + i] = vertices[i, NORMAL] & 255, vertices[i, NORMAL] >> 8 & 255
    for i in range(count):
        x, y, z = unfold_normal(work[_NX + i], work[_NY + i])
        scale = _f(1) / np.sqrt(x * x + y * y + z * z)
        work[_NX + i], work[_NY + i], work[_NZ + i] = x * scale, y * scale, z * scale
    for axis in range(len(maps.layout)):
        _add_axis(maps, axis, count, work)
    for i in range(count):
        scale = gain / work[_TOTAL + i]
        work[_FRONT + i] = min(work[_FRONT + i] * scale + _f(0.5), _f(255))
        work[_BACK + i] = min(work[_BACK + i] * scale + _f(0.5), _f(255))
    for i in range(count):
        sides = np.int32(work[_FRONT + i]) << 16 | np.int32(work[_BACK + i]) << 24
        vertices[i, NORMAL] = vertices[i, NORMAL] & 0xFFFF | sides


@kernel
def store_occlusion(maps: OcclusionMaps, gain: float, addresses: Array) -> None:
    """Write the OCCLUSION_BYTES of the patches in an `AddressedPatch.table`, times `gain`."""
    work = np.empty(_SCRATCH, np.float32)
    for own in addresses:
        vertices = numba.carray(pointer(own[0]), (own[2], VERTEX_COLUMNS), np.int32)
        for first in range(0, len(vertices), _BLOCK):
            _measure_block(maps, vertices[first : first + _BLOCK], _f(255 * gain), work)
