"""A frame's patches as one lit surface in display space, made once for all its views."""

from itertools import pairwise
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from display.core.scene import OWN_COLOURS, Scene
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.common.threads import in_parallel, usable_cores
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, VERTEX_COLUMNS, Patch
from tetrapuzzles.geometry.vectors import row, transform

from .colours import OPAQUE

_f = np.float32


class Held(NamedTuple):
    """A cached patch. Kernels get its address, so that one call can take hundreds of patches."""

    patch: Patch
    facts: tuple[int, int, int, int]
    """The addresses of its vertices and its triangles, then their numbers."""

    @classmethod
    def of(cls, patch: Patch) -> "Held":
        vertices = np.ascontiguousarray(patch.vertices, np.int32)
        triangles = np.ascontiguousarray(patch.triangles, np.uint32)
        facts = vertices.ctypes.data, triangles.ctypes.data, len(vertices), len(triangles)
        return cls(Patch(vertices, triangles), facts)

    @property
    def nbytes(self) -> int:
        return self.patch.nbytes


class Surface(NamedTuple):
    points: Array
    """(n, 3) float32."""
    colours: Array
    """uint32 RGBA, lit."""
    triangles: Array
    """(m, 3) uint32."""
    starts: Array
    """(patches + 1, 2): each patch's first vertex and first triangle."""

    def shares(self) -> list[tuple[int, int]]:
        """Runs of patches, one for each core, with about as many triangles."""
        marks = np.linspace(0, self.starts[-1, 1], usable_cores() + 1)[:-1]
        return list(
            pairwise([*np.searchsorted(self.starts[:, 1], marks).tolist(), len(self.starts) - 1])
        )


def place(patches: list[Held], scene: Scene, light: Array) -> Surface:
    facts = np.array([held.facts for held in patches], np.int64).reshape(-1, 4)
    starts = np.zeros((len(patches) + 1, 2), np.int64)
    np.cumsum(facts[:, 2:], axis=0, out=starts[1:])
    n, m = starts[-1]
    arrays = np.empty((n, 3), np.float32), np.empty(n, np.uint32), np.empty((m, 3), np.uint32)
    surface, matrices = Surface(*arrays, starts), (scene.grid_to_display, scene.normal_matrix)
    in_parallel(
        lambda run: _place(*run, facts, scene.tints, *matrices, light, surface), surface.shares()
    )
    return surface


@intrinsic
def _pointer(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(address), generate


@inline
def _rows(matrix: Array) -> Any:
    """A 3 x 3 matrix in registers, where stores to other arrays cannot seem to change it."""
    return (
        (matrix[0, 0], matrix[0, 1], matrix[0, 2]),
        (matrix[1, 0], matrix[1, 1], matrix[1, 2]),
        (matrix[2, 0], matrix[2, 1], matrix[2, 2]),
    )


@inline
def _times(rows: Any, x: Any, y: Any, z: Any) -> Any:
    a, b, c = rows
    return (
        a[0] * x + a[1] * y + a[2] * z,
        b[0] * x + b[1] * y + b[2] * z,
        c[0] * x + c[1] * y + c[2] * z,
    )


@inline
def _channel(colour: Any, shift: int, brightness: Any, shine: Any) -> Any:
    value = _f(np.int32(colour >> shift & 255)) * brightness + shine
    return np.uint32(np.int32(min(max(value, _f(0)), _f(255))) << shift)


@inline
def _light(vertices: Array, tint: int, normal_matrix: Array, light: Array, colours: Array) -> None:
    """In float32, and without branches, so that it runs on many vertices at once."""
    turn, lamps, ambient, highlight = _rows(normal_matrix), _rows(light), light[3, 0], light[3, 1]
    for i in range(len(colours)):
        packed, colour = (
            vertices[VERTEX_COLUMNS * i + NORMAL],
            vertices[VERTEX_COLUMNS * i + COLOUR],
        )
        colour = colour if tint == OWN_COLOURS else np.int32(tint)
        u, v = _f(np.int32(packed & 255)) - _f(127), _f(np.int32(packed >> 8 & 255)) - _f(127)
        z = _f(127) - abs(u) - abs(v)
        fold = min(z, _f(0))
        x, y, z = _times(turn, u + (fold if u > 0 else -fold), v + (fold if v > 0 else -fold), z)
        shrink = _f(1) / np.sqrt(x * x + y * y + z * z + _f(1e-20))
        key, fill, shine = _times(lamps, x * shrink, y * shrink, z * shrink)
        for _ in range(5):
            shine *= shine
        brightness, shine = abs(key) + abs(fill) + ambient, shine * highlight * _f(255) + _f(0.5)
        red, green = _channel(colour, 0, brightness, shine), _channel(colour, 8, brightness, shine)
        colours[i] = red | green | _channel(colour, 16, brightness, shine) | OPAQUE


@kernel
def _place(
    first: int,
    last: int,
    facts: Array,
    tints: Array,
    matrix: Array,
    normal_matrix: Array,
    light: Array,
    surface: Surface,
) -> None:
    for patch in range(first, last):
        n, m, base = facts[patch, 2], facts[patch, 3], surface.starts[patch, 0]
        vertices = numba.carray(_pointer(facts[patch, 0]), (n, VERTEX_COLUMNS), np.int32)
        points = surface.points[base : base + n]
        for v in range(n):
            points[v, 0], points[v, 1], points[v, 2] = transform(matrix, row(vertices, v))
        colours = surface.colours[base : base + n]
        _light(vertices.reshape(-1), tints[patch], normal_matrix, light, colours)
        corners = numba.carray(_pointer(facts[patch, 1]), 3 * m, np.uint32)
        renumbered = surface.triangles[surface.starts[patch, 1] :].reshape(-1)
        for i in range(3 * m):
            renumbered[i] = corners[i] + base
