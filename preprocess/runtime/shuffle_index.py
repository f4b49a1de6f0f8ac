"""The shuffle index: a channel's block records, sorted by receiver with an on-disk counting sort.

When faces come in random order, every chunk sends to every bucket. The number of records then grows
with the square of the model's size, so they must not be held in memory.
"""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import writing

from .integrity import damaged, file_checksum
from .shuffle import Channel, starts_of

_STEP = 1 << 18


class ShuffleIndex(NamedTuple):
    """The block records of one channel, grouped by receiver."""

    blocks: Array
    """The records, sorted by receiver and then by sender."""
    starts: Array
    """(receivers + 1,): the offset in `blocks` of each receiver's records."""

    def blocks_for(self, first: int, last: int | None = None) -> Array:
        """Return the records of receiver `first`, or of all from `first` to before `last`."""
        return self.blocks[self.starts[first] : self.starts[last or first + 1]].copy()

    def rows(self) -> Array:
        """Return (receivers, tables) int64: the number of rows that each receiver gets."""
        rows = self.blocks["rows"]
        return np.array([rows[a:b].sum(axis=0) for a, b in pairwise(self.starts)], np.int64)


def build_index(
    scratch: Path, channel: Channel, receivers: int, sent: Iterable[Array]
) -> ShuffleIndex:
    """Build the index from each sender's records, of which there is at most one per receiver.

    The first half of a temporary file collects the records, and the second half takes them sorted.
    """
    path = scratch / channel.name / "index"
    counts, size, checksum = np.zeros(receivers, np.int64), 0, 0
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("wb")
    try:
        for blocks in sent:  # This runs tasks, whose failures are not failures to write here.
            counts[blocks["receiver"]] += 1
            data = blocks.tobytes()
            size, checksum = size + len(data), crc32(data, checksum)
            with writing(path):
                file.write(data)
    finally:
        with writing(path):
            file.close()
    starts = starts_of(counts)
    if not size:
        return ShuffleIndex(np.empty(0, channel.block_dtype), starts)
    if file_checksum(path) != checksum:
        raise damaged(path)
    with writing(path), path.open("ab") as file:
        for done in range(0, size, _STEP):  # Allocate now: a map cannot report a full disk.
            file.write(bytes(min(_STEP, size - done)))
    unsorted, result = np.memmap(path, channel.block_dtype, "r+").reshape(2, -1)
    next_slot = starts[:-1].copy()
    for first in range(0, len(unsorted), _STEP):
        part = unsorted[first : first + _STEP]
        part = part.take(np.argsort(part["receiver"], kind="stable"))
        distinct, firsts, sizes = np.unique(part["receiver"], return_index=True, return_counts=True)
        result.put((next_slot[distinct] - firsts).repeat(sizes) + np.arange(len(part)), part)
        next_slot[distinct] += sizes
    return ShuffleIndex(result, starts)
