"""How tasks pass arrays to later tasks: through files, so that workers may be on other machines.

Each sender writes one file on a channel. It holds a few tables, each cut into one run for each
receiver. Only the small receipts, which say where the runs are, travel through the scheduler.
"""

import io
import shutil
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.errors import TetraPuzzlesError
from tetrapuzzles.files import atomic_output

_READ_AHEAD = 1 << 16  # Bytes. Neighbouring runs then take one system call between them.


class Channel(NamedTuple):
    name: str
    dtypes: tuple[np.dtype, ...]
    """Of one row of each table."""

    @property
    def receipt(self) -> np.dtype:
        tables = (len(self.dtypes),)
        parties = [("sender", "u4"), ("receiver", "u4")]
        return np.dtype([*parties, ("offset", "u8", tables), ("rows", "u4", tables)])

    def path(self, scratch: Path, sender: int) -> Path:
        return scratch / self.name / str(sender)

    def send(
        self, scratch: Path, sender: int, receivers: Array, *tables: tuple[Array, Array]
    ) -> Array:
        """Write tables, each given with the row at which each run starts; return the receipts."""
        receipts = np.zeros(len(receivers), self.receipt)
        receipts["sender"], receipts["receiver"] = sender, receivers
        with atomic_output(self.path(scratch, sender)) as file:
            for k, (dtype, (table, starts)) in enumerate(zip(self.dtypes, tables, strict=True)):
                receipts["offset"][:, k] = file.tell() + starts[:-1] * dtype.itemsize
                receipts["rows"][:, k] = np.diff(starts)
                file.write(np.ascontiguousarray(table).data)
        return receipts

    def receive(self, scratch: Path, receipts: Array) -> list[Array]:
        """Each table's runs, joined in the order of the receipts."""
        sizes = receipts["rows"] * np.array([dtype.itemsize for dtype in self.dtypes])
        starts = starts_of(sizes.T.ravel())
        data = np.empty(starts[-1], np.uint8)
        senders, offsets = (
            np.tile(receipts["sender"], len(self.dtypes)),
            receipts["offset"].T.ravel(),
        )
        runs = np.column_stack([senders, offsets.astype(np.int64), starts[:-1], starts[1:]])
        runs = runs[np.lexsort((offsets, senders))]
        for sender, own in groupby(runs[runs[:, 2] < runs[:, 3]].tolist(), itemgetter(0)):
            _read_runs(self.path(scratch, sender), list(own), data.data)
        ends = sizes.sum(axis=0).cumsum()
        return [
            np.frombuffer(*pair)
            for pair in zip(np.split(data, ends[:-1]), self.dtypes, strict=True)
        ]

    def clear(self, scratch: Path) -> None:
        shutil.rmtree(scratch / self.name, ignore_errors=True)


def _read_runs(path: Path, runs: list[list[int]], data: memoryview) -> None:
    """Each run is a sender, an offset in its file, and a start and an end in `data`."""
    with io.BufferedReader(io.FileIO(path), _READ_AHEAD) as file:
        for _, offset, start, end in runs:
            file.seek(offset)
            if file.readinto(data[start:end]) != end - start:
                raise TetraPuzzlesError(
                    f"{path} is cut short. Delete the folder {path.parents[1].name} and run again."
                )


def starts_of(counts: Array | Sequence[int]) -> Array:
    """Where runs of these lengths start, and where the last ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts
