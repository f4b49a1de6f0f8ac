"""How tasks pass arrays to later tasks: through files, so that workers may be on other machines.

Each sender writes one file on a channel. It holds a few tables, each cut into one run for each
receiver. Only the small receipts, which say where the runs are, travel through the scheduler.
"""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.errors import TetraPuzzlesError
from tetrapuzzles.files import atomic_output

_MOST_OPEN_FILES = 16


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

    @contextmanager
    def inbox(self, scratch: Path) -> Iterator["Inbox"]:
        inbox = Inbox(self, scratch)
        try:
            yield inbox
        finally:
            inbox.close()

    def receive(self, scratch: Path, receipts: Array) -> list[Array]:
        with self.inbox(scratch) as inbox:
            return inbox.receive(receipts)

    def clear(self, scratch: Path) -> None:
        shutil.rmtree(scratch / self.name, ignore_errors=True)


class Inbox:
    """Reads a channel, keeping the last few files open."""

    def __init__(self, channel: Channel, scratch: Path) -> None:
        self._channel, self._scratch = channel, scratch
        self._files: dict[int, FileIO] = {}

    def receive(self, receipts: Array) -> list[Array]:
        """Each table's runs, joined in the order of the receipts."""
        dtypes = self._channel.dtypes
        sizes = receipts["rows"] * np.array([dtype.itemsize for dtype in dtypes])
        buffers = [np.empty(total, np.uint8) for total in sizes.sum(axis=0).tolist()]
        unfilled = [buffer.data for buffer in buffers]
        columns = receipts["sender"].tolist(), receipts["offset"].tolist(), sizes.tolist()
        for sender, offsets, lengths in zip(*columns, strict=True):
            for k, (offset, size) in enumerate(zip(offsets, lengths, strict=True)):
                if size:
                    self._read(sender, offset, unfilled[k][:size])
                    unfilled[k] = unfilled[k][size:]
        return [np.frombuffer(*pair) for pair in zip(buffers, dtypes, strict=True)]

    def close(self) -> None:
        while self._files:
            self._files.popitem()[1].close()

    def _read(self, sender: int, offset: int, into: memoryview) -> None:
        if sender not in self._files:
            if len(self._files) == _MOST_OPEN_FILES:
                self.close()
            self._files[sender] = FileIO(self._channel.path(self._scratch, sender))
        self._files[sender].seek(offset)
        if self._files[sender].readinto(into) != len(into):
            raise TetraPuzzlesError(
                f"{self._scratch}: a scratch file is cut short. Delete this folder and run again."
            )


def starts_of(counts: Array | Sequence[int]) -> Array:
    """Where runs of these lengths start, and where the last ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts
