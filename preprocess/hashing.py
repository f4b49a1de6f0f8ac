"""Hashing in kernels, and welding by it."""

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.kernels import inline, kernel
from tetrapuzzles.patch import COLOUR, Patch

_EMPTY = 0xFFFFFFFF


@inline
def mix(number: int) -> int:
    """A random-looking 64-bit integer that depends on every bit of `number`."""
    bits = (np.uint64(number) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return int(np.int64(bits ^ bits >> np.uint64(32)))


@inline
def hash_position(vertices: Array, v: int) -> int:
    return mix(mix(vertices[v, 0] << 32 ^ vertices[v, 1]) ^ vertices[v, 2])


@kernel
def first_equal(vertices: Array, with_colour: bool | np.bool_) -> Array:
    """For each vertex row, the uint32 number of the first with its position (and colour)."""
    size = 16
    while size < 3 * len(vertices):
        size *= 2
    table, first = np.full(size, _EMPTY, np.uint32), np.empty(len(vertices), np.uint32)
    colour_mask = -1 if with_colour else 0
    for v in range(len(vertices)):
        slot = hash_position(vertices, v) + (vertices[v, COLOUR] & colour_mask) * 0x9E3779B1
        while True:
            other = table[slot & (size - 1)]
            if other == _EMPTY:
                first[v] = table[slot & (size - 1)] = v
                break
            difference = (vertices[v, COLOUR] ^ vertices[other, COLOUR]) & colour_mask
            for k in range(3):
                difference |= vertices[v, k] ^ vertices[other, k]
            if not difference:
                first[v] = other
                break
            slot += 1
    return first


@kernel
def weld(patch: Patch, point_of: Array) -> None:
    """Make the triangles share the vertices that agree in position and colour."""
    vertices, corners, vertex_of = patch.vertices, patch.triangles.reshape(-1), point_of
    for v in range(len(vertices)):
        if vertices[v, COLOUR] != vertices[point_of[v], COLOUR]:
            vertex_of = first_equal(vertices, np.bool_(True))
            break
    for i in range(len(corners)):
        corners[i] = vertex_of[corners[i]]
