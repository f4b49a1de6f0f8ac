"""The vertex stage, which transforms and lights a frame's patches once for all its views."""

from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np

from display.core.lighting import LightTerms, ShadowMap
from display.core.scene import Scene
from tetrapuzzles.common.addresses import pointer
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.buffers import BufferPool
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel, usable_cores
from tetrapuzzles.geometry.patch import (
    NORMAL,
    VERTEX_COLUMNS,
    AddressedPatch,
)
from tetrapuzzles.geometry.vectors import row, transform

from .vertex_lighting import SCRATCH_FLOATS, light_vertices

_MIN_INNER_OCCLUSION, _MIN_CONTRAST = 192, 32  # Of 255.
_RIGHT_PER_WRONG = 60  # Vertices that show a patch to be the right way out, for each that does not.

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
    work = np.empty(SCRATCH_FLOATS, np.float32)
    for patch in range(first, last):
        n, m, base = addresses[patch, 2], addresses[patch, 3], mesh.starts[patch, 0]
        vertices = numba.carray(pointer(addresses[patch, 0]), (n, VERTEX_COLUMNS), np.int32)
        points, nearest = mesh.points[base : base + n], _f(-np.inf)
        for v in range(n):
            points[v, 0], points[v, 1], points[v, 2] = transform(matrix, row(vertices, v))
            nearest = max(nearest, points[v, 2])
        mesh.nearest[patch] = nearest
        light_vertices(vertices, points, tints[patch], normal_matrix, light, shadows, work)
        if outwards[0]:
            _find_windings(vertices, *outwards, mesh.windings[base : base + n])
        corners = numba.carray(pointer(addresses[patch, 1]), 3 * m, np.uint32)
        renumbered = mesh.triangles[mesh.starts[patch, 1] :].reshape(-1)
        for i in range(3 * m):
            renumbered[i] = corners[i] + base
