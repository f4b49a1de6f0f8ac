"""How tasks pass arrays to later tasks: through files, so that workers may be on other machines.

Each sender writes one file on a channel. It holds a few tables, each cut into one run for each
receiver. Only the small receipts, which say where the runs are, travel through the scheduler.
"""

import io
import os
import shutil
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import atomic_output

_GAP = memoryview(bytearray(1 << 16))  # Takes the unwanted bytes between runs.
_MOST_BUFFERS = 1000  # That one system call may fill.


class Channel(NamedTuple):
    name: str
    dtypes: tuple[np.dtype, ...]
    """Of one row of each table."""

    @property
    def receipt(self) -> np.dtype:
        tables = (len(self.dtypes),)
        parties = [("sender", "u4"), ("receiver", "u4")]
        return np.dtype([*parties, ("offset", "u8", tables), ("rows", "u4", tables)])

    def path(self, scratch: Path, sender: int) -> str:
        return f"{scratch}{os.sep}{self.name}{os.sep}{sender}"  # A Path takes ten times as long.

    def send(
        self, scratch: Path, sender: int, receivers: Array, *tables: tuple[Array, Array]
    ) -> Array:
        """Write tables, each given with the row at which each run starts; return the receipts."""
        receipts = np.zeros(len(receivers), self.receipt)
        receipts["sender"], receipts["receiver"] = sender, receivers
        size = 0
        with atomic_output(Path(self.path(scratch, sender))) as file:
            for k, (dtype, (table, starts)) in enumerate(zip(self.dtypes, tables, strict=True)):
                receipts["offset"][:, k] = size + starts[:-1] * dtype.itemsize
                receipts["rows"][:, k] = starts[1:] - starts[:-1]
                size += file.write(np.ascontiguousarray(table).data)
        return receipts

    def receive(self, scratch: Path, receipts: Array) -> list[Array]:
        """Each table's runs, joined in the order of the receipts."""
        sizes = receipts["rows"] * np.array([dtype.itemsize for dtype in self.dtypes])
        starts = starts_of(sizes.T.ravel()).tolist()
        data = np.empty(starts[-1], np.uint8)
        senders = receipts["sender"].tolist() * len(self.dtypes)
        runs = zip(senders, receipts["offset"].T.ravel().tolist(), starts, starts[1:], strict=False)
        for sender, own in groupby(sorted(run for run in runs if run[2] < run[3]), itemgetter(0)):
            if not _read_runs(self.path(scratch, sender), own, data.data):
                raise damaged(scratch)
        count = len(receipts)
        return [
            np.frombuffer(data[starts[k * count] : starts[(k + 1) * count]], dtype)
            for k, dtype in enumerate(self.dtypes)
        ]

    def clear(self, scratch: Path) -> None:
        shutil.rmtree(scratch / self.name, ignore_errors=True)


def damaged(scratch: Path) -> TetraPuzzlesError:
    return TetraPuzzlesError(f"{scratch} holds damaged working files. Run again.")


def _read_runs(path: str, runs: Iterable[tuple[int, int, int, int]], data: memoryview) -> bool:
    """Each run is a sender, an offset in its file, and a start and an end in `data`.

    Neighbouring runs share a system call, since after each a thread queues for the interpreter.
    """
    spans: list[tuple[int, list[memoryview]]] = []
    reached = 0
    for _, offset, start, end in runs:
        if not spans or offset - reached > len(_GAP) or len(spans[-1][1]) >= _MOST_BUFFERS:
            spans.append((offset, []))
        elif offset > reached:
            spans[-1][1].append(_GAP[: offset - reached])
        spans[-1][1].append(data[start:end])
        reached = offset + end - start
    with io.FileIO(path) as file:
        return all(_fill(file, offset, buffers) for offset, buffers in spans)


def _fill(file: io.FileIO, offset: int, buffers: list[memoryview]) -> bool:
    size = sum(map(len, buffers))
    if hasattr(os, "preadv") and os.preadv(file.fileno(), buffers, offset) == size:
        return True
    file.seek(offset)
    return sum(file.readinto(buffer) or 0 for buffer in buffers) == size


def even_parts(starts: Array, most: int) -> list[tuple[int, int]]:
    """Groups the runs with these starts, so that a group passes `most` by one run at the most."""
    parts = starts[:-1] * (starts[-1] // most + 1) // (starts[-1] + 1)
    return list(pairwise(np.flatnonzero(np.diff(parts, prepend=-1, append=-1)).tolist()))


def starts_of(counts: Array | Sequence[int]) -> Array:
    """Where runs of these lengths start, and where the last ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts
