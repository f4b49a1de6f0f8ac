"""Vertex welding with a hash table, and the integer hashes that kernels use."""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.patch import COLOUR, Patch

_EMPTY = 0xFFFFFFFF
_X, _Y, _Z = 0x4F1BBCDCBFA53E0B, 0x6A09E667F3BCC909, 0x3C6EF372FE94F82B  # Odd, and patternless.


@inline
def mix(number: int) -> int:
    """Return a 64-bit hash that depends on every bit of `number`."""
    bits = (np.uint64(number) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return int(np.int64(bits ^ bits >> np.uint64(32)))


@inline
def hash_position(vertices: Array, v: int) -> int:
    """Return a 64-bit hash of the position of vertex `v`."""
    return mix(mix(vertices[v, 0] << 32 ^ vertices[v, 1]) ^ vertices[v, 2])


@kernel
def first_equal(vertices: Array, with_colour: bool | np.bool_) -> Array:
    """Return a uint32 vertex remap: for each vertex, the first one with the same position.

    If `with_colour` is true, the colour must be the same too.
    """
    bits = 4
    while 1 << bits < 3 * len(vertices):
        bits += 1
    size, colour_mask = 1 << bits, -1 if with_colour else 0
    table, first = np.full(size, _EMPTY, np.uint32), np.empty(len(vertices), np.uint32)
    for v in range(len(vertices)):
        key = vertices[v, 0] * _X + vertices[v, 1] * _Y + vertices[v, 2] * _Z
        slot = (key ^ key >> 32 ^ vertices[v, COLOUR] & colour_mask) * _X >> 64 - bits
        while True:
            other = table[np.uint64(slot & (size - 1))]
            if other == _EMPTY:
                first[v] = table[np.uint64(slot & (size - 1))] = v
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
def weld(patch: Patch, vertex_remap: Array) -> bool:
    """Reindex the triangles in place, so that they share vertices of equal position and colour.

    `vertex_remap` maps each vertex to its point. Returns whether the mesh has no colour seams, in
    which case every point is left with one vertex and the triangles index points.
    """
    vertices, corners, is_seamless = patch.vertices, patch.triangles.reshape(-1), True
    for v in range(len(vertices)):
        is_seamless &= vertices[v, COLOUR] == vertices[vertex_remap[v], COLOUR]
    vertex_of = vertex_remap if is_seamless else first_equal(vertices, np.bool_(True))
    for i in range(len(corners)):
        corners[i] = vertex_of[corners[i]]
    return is_seamless


@kernel
def first_equal_rows(keys: Array) -> Array:
    """For each row of (n, k) int64 `keys`, return the uint32 index of the first equal row."""
    size = 16
    while size < 2 * len(keys):
        size *= 2
    table, first = np.full(size, _EMPTY, np.uint32), np.empty(len(keys), np.uint32)
    for i in range(len(keys)):
        slot = 0
        for k in range(keys.shape[1]):
            slot = mix(slot + keys[i, k])
        while True:
            other = table[np.uint64(slot & (size - 1))]
            if other == _EMPTY:
                other = table[np.uint64(slot & (size - 1))] = np.uint32(i)
            difference = 0
            for k in range(keys.shape[1]):
                difference |= keys[i, k] ^ keys[other, k]
            if not difference:
                first[i] = other
                break
            slot += 1
    return first
