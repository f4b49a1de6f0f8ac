"""Boundary tokens, which tell a diamond which of its points are also used outside it.

A diamond must not move a point that a patch outside it uses, or cuts would crack. To know those
points without looking at any neighbour, each patch's copy of a shared point carries a random 64-bit
token, such that in any cut the tokens of all copies XOR to zero.

When a diamond merges its children's patches, it XORs the tokens at each point. Zero means that
every copy is at hand, so the point is free; a false zero has a chance of 2^-64. Anything else locks
the point. When the result is split into new patches, each point's token is split into random parts
that XOR to it, which keeps the invariant.

The model's own borders, holes and small parts carry no tokens, and simplify like everything else.
"""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline, kernel

from .submeshes import Submeshes
from .welding import mix

BOUNDARY_POINT = np.dtype((np.int32, 5))
"""A patch's copy of a shared point: x, y, z, and the low and the high half of its token."""


@allocating
def split_tokens(
    vertices: Array,
    submeshes: Submeshes,
    vertex_remap: Array,
    tokens: Array,
    fallback_labels: Array,
    salt: int,
) -> tuple[Array, Array]:
    """Split each point's token among the submeshes that use the point.

    Returns the uint32 submesh and the BOUNDARY_POINT row of every part. A point with a token but no
    triangle left goes to the submesh in `fallback_labels`; if its token were dropped, the other
    copies would stay locked for good. `salt` seeds the parts and must differ from call to call.
    Overwrites `tokens`.
    """
    capacity = len(submeshes.vertex_sources) + len(tokens)
    labels, points = np.empty(capacity, np.uint32), np.empty(capacity, np.uint32)
    parts, count = np.empty(capacity, np.int64), 0
    first_user = np.zeros(
        len(tokens), np.uint32
    )  # One more than the first submesh to use the point.
    starts = submeshes.patches.starts
    for submesh in range(len(starts) - 1):
        sources = submeshes.vertex_sources[starts[submesh, 0] : starts[submesh + 1, 0]]
        for i in range(len(sources)):
            point = vertex_remap[sources[i]]
            if not first_user[point]:
                first_user[point] = submesh + 1
            elif first_user[point] != submesh + 1:
                labels[count], points[count], parts[count] = submesh, point, mix(mix(salt) + count)
                tokens[point] ^= parts[count]
                count += 1
    for point in range(len(tokens)):
        if tokens[point]:
            labels[count] = first_user[point] - 1 if first_user[point] else fallback_labels[point]
            points[count], parts[count] = point, tokens[point]
            count += 1
    boundary = np.empty((count, 5), np.int32)
    for i in range(count):
        for k in range(3):
            boundary[i, k] = vertices[points[i], k]
        boundary[i, 3], boundary[i, 4] = parts[i], parts[i] >> 32
    return labels[:count].copy(), boundary


@inline
def add_tokens(boundary: Array, points: Array, tokens: Array) -> None:
    """XOR the token of each BOUNDARY_POINT row into `tokens`, at its index in `points`."""
    for i in range(len(boundary)):
        tokens[points[i]] ^= np.int64(boundary[i, 4]) << 32 | np.uint32(boundary[i, 3])


@kernel
def tokens_for_copies(vertex_remap: Array, salt: int) -> Array:
    """Return an int64 token for each vertex, such that the tokens of each point XOR to zero."""
    tokens = np.zeros(len(vertex_remap), np.int64)
    for v in range(len(vertex_remap)):
        if vertex_remap[v] != v:
            tokens[v] = mix(mix(salt) + v)
            tokens[vertex_remap[v]] ^= tokens[v]
    return tokens
