"""Joining line segments into polylines, with no loop over the segments.

Each segment is two half-edges, one in each direction. Where two segments meet, their half-edges are
linked, so that every polyline becomes two linked lists. Those are ranked by pointer jumping
(Wyllie, 1979), and one of each pair is kept.
"""

import numpy as np

from tetrapuzzles.common.arrays import Array


def join_segments(segments: Array) -> list[Array]:
    """Join (n, 2, 3) segments at their equal ends, and return (m, 3) polylines.

    A closed polyline ends with its first point. Segments may have either direction, and those that
    are repeated or have no length are left out.
    """
    points, ends = np.unique(segments.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    pairs = np.unique(np.sort(ends.reshape(-1, 2)), axis=0)
    starts = pairs[pairs[:, 0] != pairs[:, 1]].ravel()  # Half-edge h ends where h ^ 1 starts.
    if not len(starts):
        return []
    heads, ranks = _rank(_open_cycles(_predecessors(starts)))
    kept = np.flatnonzero(heads < heads[np.arange(len(starts)) ^ 1])
    kept = kept[np.lexsort([ranks[kept], heads[kept]])]
    chains = np.split(kept, np.flatnonzero(ranks[kept] == 0)[1:])
    return [points[starts[np.append(chain, chain[-1] ^ 1)]] for chain in chains]


def _predecessors(starts: Array) -> Array:
    """Return the half-edge that leads into each half-edge, or itself if none does.

    The segments at a point are linked in pairs, so an odd one ends there.
    """
    order = np.argsort(starts, kind="stable")
    points, previous = starts[order], np.arange(len(starts))
    is_even = (np.arange(len(points)) - np.searchsorted(points, points)) % 2 == 0
    first = np.flatnonzero(is_even[:-1] & (points[:-1] == points[1:]))
    one, other = order[first], order[first + 1]
    previous[one], previous[other] = other ^ 1, one ^ 1
    return previous


def _open_cycles(previous: Array) -> Array:
    """Return the predecessors, with each cycle opened before its lowest member."""
    own = lowest = np.arange(len(previous))
    jump = previous
    for _ in range(len(previous).bit_length()):
        lowest, jump = np.minimum(lowest, lowest[jump]), jump[jump]
    is_in_cycle = previous[jump] != jump
    return np.where(is_in_cycle & (lowest == own), own, previous)


def _rank(previous: Array) -> tuple[Array, Array]:
    """Return the head of each member's list, and the member's distance from it."""
    ranks, jump = (previous != np.arange(len(previous))).astype(np.int64), previous
    for _ in range(len(previous).bit_length()):
        ranks, jump = ranks + ranks[jump], jump[jump]
    return jump, ranks
