"""Building an indexed mesh from sub-triangles, and sampling textures for its vertex colours.

Corners with the same position, texture coordinates, colour and image become one vertex. A vertex
takes the mean of one texel from inside each sub-triangle around it. That filters the texture to
about the size of the sub-triangles, and never reads the gutters or a neighbouring chart of a
texture atlas.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from preprocess.mesh.welding import mix
from preprocess.readers.base.indexed import PLAIN_COLOUR
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.vectors import add, row, scale, set_row

from .batches import TriangleBatch
from .store import NO_MATERIAL, wrap_index
from .tessellation import SubTriangles

_INSET = 0.4
"""How far a sample lies from its corner, as a fraction of the way to the triangle's centre."""
_MAX_INSET = 4.0
"""The upper limit on that distance, in texels."""
_EMPTY = -1


class TexelLayout(NamedTuple):
    """Where the image of each material lies in the texel file."""

    starts: Array
    """(n,) int64: the image's first texel. Texels are uint32 RGBA, with the top row first."""
    sizes: Array
    """(n, 2) int64: width and height; 0 for an image that is unused or cannot be read."""
    wraps: Array
    """(n, 2) int64: the wrap mode along u and along v, as `wrap_index` takes it."""


class _VertexTable(NamedTuple):
    """The output vertices, with a hash table that finds each by its attributes."""

    slots: Array
    """An open-addressing hash table of vertex indices, whose length is a power of two."""
    keys: Array
    """(n,) int64: the hash of each vertex's attributes."""
    positions: Array
    sums: Array
    """(n, 4) float32: the sums of the red, green and blue samples, and their number."""
    corners: Array
    """(n,) int64: for each vertex, 3 × a sub-triangle + a corner at which it lies."""


def bake_vertex_colours(
    batch: TriangleBatch, sub_triangles: SubTriangles, images: TexelLayout, texel_file: Path
) -> tuple[Array, Array, Array, Array]:
    """Convert the sub-triangles of a batch to an indexed mesh with vertex colours.

    Returns (n, 3) float64 positions, (n, 3) uint8 colours, (m, 3) uint32 triangles, and for
    each vertex the number of a corner that has it.
    """
    capacity = 3 * len(sub_triangles.parents)
    slots = np.full(2 << capacity.bit_length(), _EMPTY, np.int32)
    sums = np.zeros((capacity, 4), np.float32)
    keys, corners = np.empty((2, capacity), np.int64)
    vertices = _VertexTable(slots, keys, np.empty((capacity, 3)), sums, corners)
    triangles = np.empty((len(sub_triangles.parents), 3), np.uint32)
    # The file is mapped anew for each batch, so that its pages do not stay resident.
    texels = np.asarray(np.memmap(texel_file, np.uint32, "r"))
    count = _accumulate_colours(batch, sub_triangles, images, texels, vertices, triangles)
    colours = (sums[:count, :3] / sums[:count, 3:] + 0.5).astype(np.uint8)
    return vertices.positions[:count], colours, triangles, corners[:count]


@inline
def _interpolate(corners: Array, weights: Vector) -> Vector:
    """Return the barycentric combination of the rows of the (3, 3) array `corners`."""
    first, second = scale(row(corners, 0), weights[0]), scale(row(corners, 1), weights[1])
    return add(add(first, second), scale(row(corners, 2), weights[2]))


@inline
def _interpolate_uv(uvs: Array, weights: Vector) -> tuple[float, float]:
    return (
        uvs[0, 0] * weights[0] + uvs[1, 0] * weights[1] + uvs[2, 0] * weights[2],
        uvs[0, 1] * weights[0] + uvs[1, 1] * weights[1] + uvs[2, 1] * weights[2],
    )


@inline
def _texel_at(coordinate: float, size: int, wrap: int) -> int:
    """Convert a texture coordinate to a texel index along one axis."""
    return wrap_index(math.floor(coordinate * size), size, wrap)


@inline
def _sample(
    images: TexelLayout,
    texels: Array,
    image: int,
    corner: tuple[float, float],
    centre: tuple[float, float],
) -> Vector:
    """Return the RGB, from 0 to 1, of the texel a short way from `corner` towards `centre`.

    Both points are texture coordinates.
    """
    width, height = images.sizes[image, 0], images.sizes[image, 1]
    du, dv = centre[0] - corner[0], centre[1] - corner[1]
    inset = min(_INSET, _MAX_INSET / math.sqrt((du * width) ** 2 + (dv * height) ** 2))
    column = _texel_at(corner[0] + du * inset, width, images.wraps[image, 0])
    line = height - 1 - _texel_at(corner[1] + dv * inset, height, images.wraps[image, 1])
    texel = texels[images.starts[image] + line * width + column]
    return (texel & 255) / 255, (texel >> 8 & 255) / 255, (texel >> 16 & 255) / 255


@inline
def _vertex_key(position: Vector, uv: tuple[float, float], colour: Vector, image: int) -> int:
    """Hash a corner's attributes to 64 bits. Corners with equal hashes share a vertex."""
    key = image
    for value in (*position, *uv, colour[0] + 256.5 * colour[1] + 65792.25 * colour[2]):
        key = mix(key + int(np.float64(value).view(np.int64)))
    return key


@inline
def _find_or_add(vertices: _VertexTable, key: int, position: Vector, count: int) -> int:
    """Return the index of the vertex with this key. A new vertex is added at index `count`."""
    mask = len(vertices.slots) - 1
    slot = key & mask
    while vertices.slots[slot] != _EMPTY and vertices.keys[vertices.slots[slot]] != key:
        slot = (slot + 1) & mask
    if vertices.slots[slot] == _EMPTY:
        vertices.slots[slot], vertices.keys[count] = count, key
        set_row(vertices.positions, count, position)
    return int(vertices.slots[slot])


@kernel
def _accumulate_colours(
    batch: TriangleBatch,
    sub_triangles: SubTriangles,
    images: TexelLayout,
    texels: Array,
    vertices: _VertexTable,
    triangles: Array,
) -> int:
    """Fill `vertices` and `triangles`, summing one colour sample for each corner.

    Returns the number of vertices.
    """
    count = 0
    for sub_triangle in range(len(sub_triangles.parents)):
        parent = sub_triangles.parents[sub_triangle]
        image, uvs = batch.materials[parent], batch.uvs[parent]
        centre = _interpolate_uv(
            uvs, _interpolate(sub_triangles.weights[sub_triangle], (1 / 3, 1 / 3, 1 / 3))
        )
        for k in range(3):
            weights = row(sub_triangles.weights[sub_triangle], k)
            position, uv = (
                _interpolate(batch.points[parent], weights),
                _interpolate_uv(uvs, weights),
            )
            colour = _interpolate(batch.colours[parent], weights)
            vertex = _find_or_add(
                vertices, _vertex_key(position, uv, colour, image), position, count
            )
            triangles[sub_triangle, k], count = vertex, max(count, vertex + 1)
            vertices.corners[vertex] = 3 * sub_triangle + k
            if image != NO_MATERIAL and images.sizes[image, 0]:
                texel = _sample(images, texels, image, uv, centre)
                colour = colour[0] * texel[0], colour[1] * texel[1], colour[2] * texel[2]
            elif image != NO_MATERIAL:
                colour = PLAIN_COLOUR[0] * 1.0, PLAIN_COLOUR[1] * 1.0, PLAIN_COLOUR[2] * 1.0
            set_row(vertices.sums, vertex, add(row(vertices.sums, vertex), colour))
            vertices.sums[vertex, 3] += 1
    return count
