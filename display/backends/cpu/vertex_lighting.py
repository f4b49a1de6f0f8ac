"""Lighting a patch's vertices, in loops that the compiler can vectorise."""

from typing import Any

import numpy as np

from display.core.lighting import LightTerms, ShadowMap
from display.core.scene import OWN_COLOURS
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline
from tetrapuzzles.geometry.attributes import unfold_normal
from tetrapuzzles.geometry.patch import COLOUR, NORMAL

from .colours import OPAQUE
from .lighting import (
    encode_roots,
    key_visibility,
    linear_colour,
    lit_roots,
    lit_side,
    normalised,
    scaled,
)

LIT_COLOUR = 3
"""The column of `LitMesh.points` that holds the colour."""

# Vertices are lit in blocks. These are the offsets of a block's arrays in the scratch space, where
# the first three are vectors and take three arrays each.
_BLOCK = 128
_POINT, _NORMAL, _COLOUR, _PACKED = range(0, 12 * _BLOCK, 3 * _BLOCK)
_OCCLUSION, _VISIBILITY, SCRATCH_FLOATS = range(10 * _BLOCK, 13 * _BLOCK, _BLOCK)

_f = np.float32


@inline
def matrix_rows(matrix: Array) -> Any:
    """Load a 3 x 3 matrix into tuples, so that the compiler need not fear aliasing stores."""
    return (
        (matrix[0, 0], matrix[0, 1], matrix[0, 2]),
        (matrix[1, 0], matrix[1, 1], matrix[1, 2]),
        (matrix[2, 0], matrix[2, 1], matrix[2, 2]),
    )


@inline
def multiply(rows: Any, x: Any, y: Any, z: Any) -> Any:
    a, b, c = rows
    return (
        a[0] * x + a[1] * y + a[2] * z,
        b[0] * x + b[1] * y + b[2] * z,
        c[0] * x + c[1] * y + c[2] * z,
    )


@inline
def _decode_normal(packed: Any, normal_rows: Any) -> Any:
    """Return an octahedral normal as a float32 unit vector in display space."""
    x, y, z = unfold_normal(_f(np.int32(packed & 255)), _f(np.int32(packed >> 8 & 255)))
    return normalised(multiply(normal_rows, x, y, z))


@inline
def _opaque_bits(colour: Any) -> Any:
    return np.uint32(np.uint32(colour) | OPAQUE).view(np.float32)


@inline
def _get(work: Array, at: int) -> Any:
    return work[at], work[at + _BLOCK], work[at + 2 * _BLOCK]


@inline
def _put(work: Array, at: int, vector: Any) -> None:
    work[at], work[at + _BLOCK], work[at + 2 * _BLOCK] = vector


@inline
def _light_block(
    vertices: Array,
    points: Array,
    tint: int,
    normal_rows: Any,
    light: LightTerms,
    shadows: ShadowMap,
    work: Array,
) -> None:
    """Write the lit colours of up to _BLOCK `vertices` into their `points`.

    The arithmetic has loops of its own, apart from the tables and the shadow map, so that it is
    vectorised.
    """
    count, is_own = len(points), tint == OWN_COLOURS
    for i in range(count):
        _put(work, _POINT + i, (points[i, 0], points[i, 1], points[i, 2]))
        _put(work, _COLOUR + i, linear_colour(np.uint32(vertices[i, COLOUR] if is_own else tint)))
        work[_PACKED + i] = np.int32(vertices[i, NORMAL]).view(np.float32)
    for i in range(count):
        packed = _f(work[_PACKED + i]).view(np.int32)
        normal = _decode_normal(packed, normal_rows)
        side, work[_OCCLUSION + i] = lit_side(_get(work, _POINT + i), normal, packed, light)
        _put(work, _NORMAL + i, scaled(normal, side))
        work[_VISIBILITY + i] = 1
    for i in range(count if len(shadows.windows) else 0):
        point, normal = _get(work, _POINT + i), _get(work, _NORMAL + i)
        work[_VISIBILITY + i] = key_visibility(point, normal, light, shadows)
    for i in range(count):
        colour, normal = _get(work, _COLOUR + i), _get(work, _NORMAL + i)
        visibility, occlusion = work[_VISIBILITY + i], work[_OCCLUSION + i]
        _put(work, _COLOUR + i, lit_roots(colour, is_own, normal, visibility, occlusion, light))
    for i in range(count):
        points[i, LIT_COLOUR] = _opaque_bits(encode_roots(_get(work, _COLOUR + i)))


@inline
def light_vertices(
    vertices: Array,
    points: Array,
    tint: int,
    normal_matrix: Array,
    light: LightTerms,
    shadows: ShadowMap,
    work: Array,
) -> None:
    """Write the colours of a patch's `vertices` into their `points`, which are in display space.

    `work` is scratch space of SCRATCH_FLOATS.
    """
    if light.is_unlit:
        for v in range(len(points)):
            colour = vertices[v, COLOUR] if tint == OWN_COLOURS else tint
            points[v, LIT_COLOUR] = _opaque_bits(colour)
        return
    rows = matrix_rows(normal_matrix)
    for first in range(0, len(points), _BLOCK):
        own = points[first : first + _BLOCK]
        _light_block(vertices[first:], own, tint, rows, light, shadows, work)
