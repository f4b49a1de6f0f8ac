"""Triangle strips to triangles."""

import numpy as np

from tetrapuzzles.common.arrays import Array

RESTART = -1


class Unroller:
    """Takes the strips in batches, and remembers the end of the last, which may go on."""

    def __init__(self) -> None:
        self._tail = np.empty(0, np.int64)

    def unroll(self, sizes: Array, corners: Array, *, continues: bool) -> tuple[Array, Array]:
        """The (n, 3) triangles of lists of these sizes, and the list that each is from."""
        tail = self._tail if continues else self._tail[:0]
        ends = sizes.cumsum()
        strip = np.concatenate([[RESTART], tail, np.insert(corners, ends[:-1], RESTART)])
        places = np.arange(len(strip))
        lengths = places - np.maximum.accumulate(np.where(strip == RESTART, places, 0))
        self._remember(strip, int(lengths[-1]))

        last = np.flatnonzero(lengths >= 3)
        is_flipped = lengths[last] % 2 == 0
        a, b, c = strip[last - 2 + is_flipped], strip[last - 1 - is_flipped], strip[last]
        is_real = (a != b) & (b != c) & (c != a)  # The rest only stitch strips together.
        owners = np.searchsorted(ends + np.arange(len(ends)) + len(tail), last[is_real])
        return np.stack([a, b, c], axis=1)[is_real], owners

    def _remember(self, strip: Array, length: int) -> None:
        """Keep the last two corners; doubling the first of them keeps an odd strip's winding."""
        self._tail = strip[len(strip) - min(length, 2) :].copy()
        if length > 2 and length % 2:
            self._tail = self._tail[[0, 0, 1]]
