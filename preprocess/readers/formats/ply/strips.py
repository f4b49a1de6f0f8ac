"""Converting triangle strips to separate triangles."""

import numpy as np

from tetrapuzzles.common.arrays import Array

RESTART = -1
"""The index that ends one strip and starts the next (primitive restart)."""


class StripTriangulator:
    """Triangulates strips in batches, keeping the end of each in case the next continues it."""

    def __init__(self) -> None:
        self._tail = np.empty(0, np.int64)

    def triangulate(self, sizes: Array, corners: Array, *, continues: bool) -> tuple[Array, Array]:
        """Return the (n, 3) triangles of some index lists, and the (n,) list that each came from.

        `sizes` holds the lists' lengths, and `corners` their indices, concatenated. If `continues`
        is set, the first list continues the last one of the previous call.
        """
        tail = self._tail if continues else self._tail[:0]
        ends = sizes.cumsum()
        strip = np.concatenate([[RESTART], tail, np.insert(corners, ends[:-1], RESTART)])
        places = np.arange(len(strip))
        lengths = places - np.maximum.accumulate(np.where(strip == RESTART, places, 0))
        self._keep_tail(strip, int(lengths[-1]))

        last = np.flatnonzero(lengths >= 3)
        is_flipped = lengths[last] % 2 == 0
        a, b, c = strip[last - 2 + is_flipped], strip[last - 1 - is_flipped], strip[last]
        is_real = (a != b) & (b != c) & (c != a)  # Degenerate triangles only join strips.
        list_numbers = np.searchsorted(ends + np.arange(len(ends)) + len(tail), last[is_real])
        return np.stack([a, b, c], axis=1)[is_real], list_numbers

    def _keep_tail(self, strip: Array, length: int) -> None:
        """Keep the last two indices. After an odd length, repeat the first to keep the winding."""
        self._tail = strip[len(strip) - min(length, 2) :].copy()
        if length > 2 and length % 2:
            self._tail = self._tail[[0, 0, 1]]
