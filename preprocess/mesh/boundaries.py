"""Knowing, from a diamond's own patches, which of its points are used outside it.

Each patch's copy of a shared point carries a 64-bit token, and in any cut all copies XOR to zero.
So a point is free exactly when the tokens at hand cancel; otherwise it is locked. Borders, holes
and small parts of the model carry no tokens, and simplify like everything else.
"""

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline, kernel

from .submeshes import Pieces
from .welding import mix

SEAM = np.dtype((np.int32, 5))
"""x, y, z, and the low and the high half of a token."""


@allocating
def share_tokens(
    vertices: Array, pieces: Pieces, point_of: Array, tokens: Array, keepers: Array, salt: int
) -> tuple[Array, Array]:
    """Split each point's token among the pieces that use it: the piece and the SEAM of each share.

    A token outlives the last triangle of its point, with its keeper, or the other copies would stay
    locked for good. `salt` must differ from call to call. Overwrites `tokens`.
    """
    most = len(pieces.vertex_sources) + len(tokens)
    owners, points = np.empty(most, np.uint32), np.empty(most, np.uint32)
    shares, count = np.empty(most, np.int64), 0
    holder = np.zeros(len(tokens), np.uint32)  # One more than the first piece to use the point.
    starts = pieces.patches.starts
    for piece in range(len(starts) - 1):
        sources = pieces.vertex_sources[starts[piece, 0] : starts[piece + 1, 0]]
        for i in range(len(sources)):
            point = point_of[sources[i]]
            if not holder[point]:
                holder[point] = piece + 1
            elif holder[point] != piece + 1:
                owners[count], points[count], shares[count] = piece, point, mix(mix(salt) + count)
                tokens[point] ^= shares[count]
                count += 1
    for point in range(len(tokens)):
        if tokens[point]:
            owners[count] = holder[point] - 1 if holder[point] else keepers[point]
            points[count], shares[count] = point, tokens[point]
            count += 1
    seams = np.empty((count, 5), np.int32)
    for i in range(count):
        for k in range(3):
            seams[i, k] = vertices[points[i], k]
        seams[i, 3], seams[i, 4] = shares[i], shares[i] >> 32
    return owners[:count].copy(), seams


@inline
def add_tokens(seams: Array, points: Array, tokens: Array) -> None:
    """Add each seam's token to that of its point."""
    for i in range(len(seams)):
        tokens[points[i]] ^= np.int64(seams[i, 4]) << 32 | np.uint32(seams[i, 3])


@kernel
def tokens_for_copies(point_of: Array, salt: int) -> Array:
    """A token for each vertex, such that those of one point XOR to zero."""
    tokens = np.zeros(len(point_of), np.int64)
    for v in range(len(point_of)):
        if point_of[v] != v:
            tokens[v] = mix(mix(salt) + v)
            tokens[point_of[v]] ^= tokens[v]
    return tokens
