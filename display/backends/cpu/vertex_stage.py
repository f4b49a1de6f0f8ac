"""The vertex stage, which transforms and lights a frame's patches once for all its views."""

from itertools import pairwise
from typing import Any, NamedTuple

import numba
import numpy as np

from display.core.lighting import LightTerms, ShadowMap
from display.core.scene import OWN_COLOURS, Scene
from tetrapuzzles.common.addresses import pointer
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel, usable_cores
from tetrapuzzles.geometry.attributes import unfold_normal
from tetrapuzzles.geometry.patch import (
    COLOUR,
    NORMAL,
    VERTEX_COLUMNS,
    AddressedPatch,
)
from tetrapuzzles.geometry.vectors import row, transform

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

_MIN_INNER_OCCLUSION, _MIN_CONTRAST = 192, 32  # Of 255.
_RIGHT_PER_WRONG = 60  # Vertices that show a patch to be the right way out, for each that does not.

# Vertices are lit in blocks. These are the offsets of a block's arrays in the scratch space, where
# the first three are vectors and take three arrays each.
_BLOCK = 128
_POINT, _NORMAL, _COLOUR, _PACKED = range(0, 12 * _BLOCK, 3 * _BLOCK)
_OCCLUSION, _VISIBILITY, _SCRATCH = range(10 * _BLOCK, 13 * _BLOCK, _BLOCK)

_f = np.float32


class LitMesh(NamedTuple):
    """All of a frame's patches as one indexed mesh in display space, with lit vertex colours."""

    points: Array
    """(n, 4) float32: x, y and z in millimetres, then the bits of the lit colour, as RGBA."""
    triangles: Array
    """(m, 3) uint32 indices into `points`."""
    starts: Array
    """(patches + 1, 2): each patch's first vertex and first triangle."""
    windings: Array
    """(n,) int8: 1 or -1 where a vertex's triangles are hidden inside a solid unless they appear
    anticlockwise, or clockwise; and 0 where either side may be seen."""
    nearest: Array
    """(patches,) float32: the greatest z of each patch."""

    def patch_runs(self) -> list[tuple[int, int]]:
        """Split the patches into one (first, last) range per core, of about equal triangles."""
        marks = np.linspace(0, self.starts[-1, 1], usable_cores() + 1)[:-1]
        return list(
            pairwise([*np.searchsorted(self.starts[:, 1], marks).tolist(), len(self.starts) - 1])
        )


def transform_and_light(
    patches: list[AddressedPatch],
    scene: Scene,
    light: LightTerms,
    buffers: BufferPool,
) -> LitMesh:
    """Join the patches into one mesh in the scene's pose, and light its vertices."""
    addresses, starts = AddressedPatch.table(patches), np.zeros((len(patches) + 1, 2), np.int64)
    np.cumsum(addresses[:, 2:], axis=0, out=starts[1:])
    n, m = starts[-1].tolist()
    points, triangles = buffers.empty((n, 4), np.float32), buffers.empty((m, 3), np.uint32)
    nearest = np.empty(len(patches), np.float32)
    mesh = LitMesh(points, triangles, starts, buffers.empty(n, np.int8), nearest)
    mesh.windings.fill(0)
    matrices = scene.grid_to_display, scene.normal_matrix
    may_cull = light.sees_outside and not light.is_unlit
    outwards = scene.winding * may_cull, int(np.sign(np.linalg.det(matrices[0][:, :3])))
    arguments = (
        addresses,
        scene.tints,
        *matrices,
        light,
        scene.illumination.shadows,
        outwards,
        mesh,
    )
    in_parallel(lambda run: _transform_and_light(run[0], run[1], *arguments), mesh.patch_runs())
    return mesh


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
def _find_windings(vertices: Array, outwards: int, handedness: int, windings: Array) -> None:
    """Fill in `LitMesh.windings` for a patch of a closed model whose `Scene.winding` is `outwards`.

    Parts of such a model may be inside out. So the inner side must also be mostly blocked at the
    vertex, by its ambient occlusion, and clearly more so than the outer side. A vertex that is
    enclosed on both sides goes with its patch, if the rest of that is all the right way out.
    """
    (inner, outer), right, wrong = (24, 16) if outwards > 0 else (16, 24), 0, 0
    for v in range(len(windings)):
        contrast = (vertices[v, NORMAL] >> inner & 255) - (vertices[v, NORMAL] >> outer & 255)
        right, wrong = right + (contrast >= _MIN_CONTRAST), wrong + (contrast <= -_MIN_CONTRAST)
    winding = outwards * handedness * (right > wrong)
    margin = 0 if _RIGHT_PER_WRONG * (wrong + 1) <= right else _MIN_CONTRAST
    for v in range(len(windings)):
        inside, outside = vertices[v, NORMAL] >> inner & 255, vertices[v, NORMAL] >> outer & 255
        windings[v] = winding * (inside >= max(_MIN_INNER_OCCLUSION, outside + margin))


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
def _light(
    vertices: Array,
    points: Array,
    tint: int,
    normal_matrix: Array,
    light: LightTerms,
    shadows: ShadowMap,
    work: Array,
) -> None:
    """Write the colours of a patch's `vertices` into their `points`."""
    if light.is_unlit:
        for v in range(len(points)):
            colour = vertices[v, COLOUR] if tint == OWN_COLOURS else tint
            points[v, LIT_COLOUR] = _opaque_bits(colour)
        return
    rows = matrix_rows(normal_matrix)
    for first in range(0, len(points), _BLOCK):
        own = points[first : first + _BLOCK]
        _light_block(vertices[first:], own, tint, rows, light, shadows, work)


@kernel
def _transform_and_light(
    first: int,
    last: int,
    addresses: Array,
    tints: Array,
    matrix: Array,
    normal_matrix: Array,
    light: LightTerms,
    shadows: ShadowMap,
    outwards: tuple[int, int],
    mesh: LitMesh,
) -> None:
    """Write the patches from `first` up to `last` into their places in `mesh`.

    `outwards` is the scene's winding, or 0 to cull nothing, and then the sign of the matrix's
    determinant.
    """
    work = np.empty(_SCRATCH, np.float32)
    for patch in range(first, last):
        n, m, base = addresses[patch, 2], addresses[patch, 3], mesh.starts[patch, 0]
        vertices = numba.carray(pointer(addresses[patch, 0]), (n, VERTEX_COLUMNS), np.int32)
        points, nearest = mesh.points[base : base + n], _f(-np.inf)
        for v in range(n):
            points[v, 0], points[v, 1], points[v, 2] = transform(matrix, row(vertices, v))
            nearest = max(nearest, points[v, 2])
        mesh.nearest[patch] = nearest
        _light(vertices, points, tints[patch], normal_matrix, light, shadows, work)
        if outwards[0]:
            _find_windings(vertices, *outwards, mesh.windings[base : base + n])
        corners = numba.carray(pointer(addresses[patch, 1]), 3 * m, np.uint32)
        renumbered = mesh.triangles[mesh.starts[patch, 1] :].reshape(-1)
        for i in range(3 * m):
            renumbered[i] = corners[i] + base
