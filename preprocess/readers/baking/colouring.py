"""Giving pieces their vertices, and those their colours.

A vertex takes the mean of one texel from inside each piece around it. That smooths the texture to
about the pieces' size, and never reaches into the gutters or the next island of an atlas.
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

from .batches import NO_IMAGE, Facets
from .images import Images
from .tessellation import Pieces

_INSET = 0.4  # Of the way from a corner to its piece's centre.
_MOST_INSET = 4.0  # In texels.
_EMPTY = -1


class _Vertices(NamedTuple):
    slots: Array
    """A hash table of vertex numbers."""
    keys: Array
    positions: Array
    sums: Array
    """(n, 4) float32: of red, green and blue, and the number of samples."""


def paint(
    facets: Facets, pieces: Pieces, images: Images, texel_file: Path
) -> tuple[Array, Array, Array]:
    """The pieces as a mesh: float64 positions, uint8 colours and uint32 triangles."""
    most = 3 * len(pieces.owners)
    slots = np.full(2 << most.bit_length(), _EMPTY, np.int32)
    sums = np.zeros((most, 4), np.float32)
    vertices = _Vertices(slots, np.empty(most, np.int64), np.empty((most, 3)), sums)
    triangles = np.empty((len(pieces.owners), 3), np.uint32)
    texels = np.asarray(np.memmap(texel_file, np.uint8, "r"))  # Mapped anew, to let its pages go.
    count = _paint(facets, pieces, images, texels, vertices, triangles)
    colours = (sums[:count, :3] / sums[:count, 3:] + 0.5).astype(np.uint8)
    return vertices.positions[:count], colours, triangles


@inline
def _blend(corners: Array, weights: Vector) -> Vector:
    first, second = scale(row(corners, 0), weights[0]), scale(row(corners, 1), weights[1])
    return add(add(first, second), scale(row(corners, 2), weights[2]))


@inline
def _blend_uv(uvs: Array, weights: Vector) -> tuple[float, float]:
    return (
        uvs[0, 0] * weights[0] + uvs[1, 0] * weights[1] + uvs[2, 0] * weights[2],
        uvs[0, 1] * weights[0] + uvs[1, 1] * weights[1] + uvs[2, 1] * weights[2],
    )


@inline
def _texel_at(coordinate: float, size: int, clamps: bool) -> int:
    place = (coordinate if clamps else coordinate - np.floor(coordinate)) * size
    return int(min(place, size - 1.0)) if place > 0 else 0


@inline
def _sample(
    images: Images,
    texels: Array,
    image: int,
    corner: tuple[float, float],
    centre: tuple[float, float],
    clamps: bool,
) -> Vector:
    """A texel, from 0 to 1, a little way from a piece's corner towards its centre."""
    width, height = images.sizes[image, 0], images.sizes[image, 1]
    du, dv = centre[0] - corner[0], centre[1] - corner[1]
    inset = min(_INSET, _MOST_INSET / math.sqrt((du * width) ** 2 + (dv * height) ** 2))
    column = _texel_at(corner[0] + du * inset, width, clamps)
    line = height - 1 - _texel_at(corner[1] + dv * inset, height, clamps)
    at = images.starts[image] + 3 * (line * width + column)
    return texels[at] / 255, texels[at + 1] / 255, texels[at + 2] / 255


@inline
def _key(position: Vector, uv: tuple[float, float], colour: Vector, image: int) -> int:
    key = image
    for value in (*position, *uv, colour[0] + 256.5 * colour[1] + 65792.25 * colour[2]):
        key = mix(key + int(np.float64(value).view(np.int64)))
    return key


@inline
def _find_or_add(vertices: _Vertices, key: int, position: Vector, count: int) -> int:
    """The number of the vertex with this key, which is `count` if it is new."""
    mask = len(vertices.slots) - 1
    slot = key & mask
    while vertices.slots[slot] != _EMPTY and vertices.keys[vertices.slots[slot]] != key:
        slot = (slot + 1) & mask
    if vertices.slots[slot] == _EMPTY:
        vertices.slots[slot], vertices.keys[count] = count, key
        set_row(vertices.positions, count, position)
    return int(vertices.slots[slot])


@kernel
def _paint(
    facets: Facets,
    pieces: Pieces,
    images: Images,
    texels: Array,
    vertices: _Vertices,
    triangles: Array,
) -> int:
    count = 0
    for piece in range(len(pieces.owners)):
        owner = pieces.owners[piece]
        image, uvs = facets.images[owner], facets.uvs[owner]
        centre = _blend_uv(uvs, _blend(pieces.weights[piece], (1 / 3, 1 / 3, 1 / 3)))
        for k in range(3):
            weights = row(pieces.weights[piece], k)
            position, uv = _blend(facets.points[owner], weights), _blend_uv(uvs, weights)
            colour = _blend(facets.colours[owner], weights)
            vertex = _find_or_add(vertices, _key(position, uv, colour, image), position, count)
            triangles[piece, k], count = vertex, max(count, vertex + 1)
            if image != NO_IMAGE and images.sizes[image, 0]:
                texel = _sample(images, texels, image, uv, centre, facets.clamps[owner])
                colour = colour[0] * texel[0], colour[1] * texel[1], colour[2] * texel[2]
            elif image != NO_IMAGE:
                colour = PLAIN_COLOUR[0] * 1.0, PLAIN_COLOUR[1] * 1.0, PLAIN_COLOUR[2] * 1.0
            set_row(vertices.sums, vertex, add(row(vertices.sums, vertex), colour))
            vertices.sums[vertex, 3] += 1
    return count
