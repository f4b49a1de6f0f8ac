"""The in-memory form of a patch, which the preprocessor, the codec and the renderers share."""

import ctypes
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array

# A vertex is a row of int32: x, y, z on the model's grid, then these two (see `attributes`).
COLOUR = 3
NORMAL = 4
VERTEX_COLUMNS = 5


class Patch(NamedTuple):
    """An indexed triangle mesh, usually the part of the surface that belongs to one node."""

    vertices: Array
    """(n, 5) int32: x, y and z on the grid, the packed colour and the packed normal."""
    triangles: Array
    """(m, 3) uint32 indices into `vertices`."""

    @property
    def nbytes(self) -> int:
        return self.vertices.nbytes + self.triangles.nbytes


class TexturedPatch(NamedTuple):
    """A leaf's patch with one mipmap level of its texture atlas.

    Its vertex colours are the factors by which the texels are multiplied.
    """

    vertices: Array
    triangles: Array
    uvs: Array
    """(n, 2) float32: each vertex's position in the atlas, in texels from its top left corner."""
    charts: Array
    """(n, 4) uint16: the first column and row, then the last, that sampling may read."""
    texels: Array
    """(height, width) uint32 RGBA. A sample whose alpha is below 128 is cut out."""
    normal_offsets: Array
    """The same shape, or empty. Each of R, G and B is 128 + 127 times a coordinate of the vector
    to add to the interpolated vertex normal."""
    has_cutouts: bool

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self[:-1])


DrawablePatch: TypeAlias = Patch | TexturedPatch


class AddressedPatch(NamedTuple):
    """A decoded patch with its memory addresses, so that one kernel call can take hundreds."""

    patch: DrawablePatch
    addresses: tuple[int, int, int, int]
    """The addresses of the vertex array and the triangle array, then their lengths."""

    @classmethod
    def of(cls, patch: DrawablePatch) -> "AddressedPatch":
        vertices = np.ascontiguousarray(patch.vertices, np.int32)
        triangles = np.ascontiguousarray(patch.triangles, np.uint32)
        if vertices is not patch.vertices or triangles is not patch.triangles:
            patch = patch._replace(vertices=vertices, triangles=triangles)
        return cls(patch, (_address(vertices), _address(triangles), len(vertices), len(triangles)))

    @staticmethod
    def table(patches: Sequence["AddressedPatch"]) -> Array:
        """Return the patches' `addresses` as (n, 4) int64. Keep the patches while it is in use."""
        return np.array([one.addresses for one in patches], np.int64).reshape(-1, 4)

    @property
    def nbytes(self) -> int:
        return self.patch.nbytes


def _address(array: Array) -> int:
    if array.size and array.flags.writeable:  # This way is several times quicker.
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return int(array.ctypes.data)


class Patches(NamedTuple):
    """Several patches concatenated, so that one kernel call can process them all.

    Each patch's triangles index its own vertices, counting from 0.
    """

    vertices: Array
    triangles: Array
    starts: Array
    """(n + 1, 2) int64: the offsets of each patch's first vertex and first triangle."""


def blank_patch(vertices: int, triangles: int) -> Patch:
    """Allocate an uninitialised patch with these numbers of vertices and triangles."""
    return Patch(
        np.empty((vertices, VERTEX_COLUMNS), np.int32), np.empty((triangles, 3), np.uint32)
    )
