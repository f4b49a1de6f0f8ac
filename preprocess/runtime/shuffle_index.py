"""Sorting a round's receipts by receiver, on disk.

When faces come in shuffled order every chunk sends to every bucket, so the receipts grow with the
square of the model's size and must not be held in memory.
"""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import writing

from .shuffle import Channel, starts_of

_BLOCK = 1 << 18


class Mail(NamedTuple):
    receipts: Array
    """By receiver, then by sender."""
    starts: Array

    def to(self, first: int, last: int | None = None) -> Array:
        """The receipts of one receiver, or of all from `first` to before `last`."""
        return self.receipts[self.starts[first] : self.starts[last or first + 1]].copy()

    def rows(self) -> Array:
        """(receivers, tables): how many each gets."""
        rows = self.receipts["rows"]
        return np.array([rows[a:b].sum(axis=0) for a, b in pairwise(self.starts)], np.int64)


def sort_mail(scratch: Path, channel: Channel, receivers: int, sent: Iterable[Array]) -> Mail:
    """Gather the receipts of all senders, each of which has one at most for each receiver."""
    path = scratch / channel.name / "receipts"
    counts = np.zeros(receivers, np.int64)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w+b") as file:
            for receipts in sent:
                counts[receipts["receiver"]] += 1
                file.write(receipts.tobytes())
            starts, size = starts_of(counts), file.tell()
            if not size:
                return Mail(np.empty(0, channel.receipt), starts)
            for done in range(0, size, _BLOCK):  # Claim the room: a map cannot report a full disk.
                file.write(bytes(min(_BLOCK, size - done)))
    unsorted, result = np.memmap(path, channel.receipt, "r+").reshape(2, -1)
    free = starts[:-1].copy()
    for first in range(0, len(unsorted), _BLOCK):
        block = unsorted[first : first + _BLOCK]
        block = block.take(np.argsort(block["receiver"], kind="stable"))
        names, firsts, sizes = np.unique(block["receiver"], return_index=True, return_counts=True)
        result.put((free[names] - firsts).repeat(sizes) + np.arange(len(block)), block)
        free[names] += sizes
    return Mail(result, starts)
