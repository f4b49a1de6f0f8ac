"""The shuffle, by which tasks pass arrays to later tasks through files, as in MapReduce.

A channel is one kind of data, made of a few tables. Each sending task writes one file on it. The
file holds the tables one after another, with each table's rows grouped by receiver. The rows that
one sender has for one receiver are a block. The sender returns a small record of each block's
offsets and lengths. The coordinator sorts those records by receiver (see `shuffle_index`) and gives
each receiving task its own, with which the task reads just its blocks from every file.

So only block records pass through the scheduler, and workers may be on any machine that shares the
scratch folder. Files appear by atomic rename, so a task can safely run twice. A record also
has its block's checksums, so a damaged file is noticed by whichever task reads it.
"""

import io
import os
import shutil
from collections.abc import Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import atomic_output

from .integrity import damaged, unreadable

_GAP = memoryview(bytearray(1 << 16))  # Takes the unwanted bytes between runs.
_MAX_BUFFERS_PER_READ = 1000  # That one system call may fill.


class Channel(NamedTuple):
    """One kind of shuffled data. Its files are in the scratch folder's sub-folder `name`."""

    name: str
    dtypes: tuple[np.dtype, ...]
    """The dtype of one row of each table."""

    @property
    def block_dtype(self) -> np.dtype:
        """The record of a block: its sender, its receiver, and its place and CRC in each table."""
        tables = (len(self.dtypes),)
        endpoints = [("sender", "u4"), ("receiver", "u4")]
        place = [("offset", "u8", tables), ("rows", "u4", tables)]
        return np.dtype([*endpoints, *place, ("checksum", "u4", tables)])

    def path(self, scratch: Path, sender: int) -> str:
        return f"{scratch}{os.sep}{self.name}{os.sep}{sender}"  # A Path takes ten times as long.

    def send(
        self, scratch: Path, sender: int, receivers: Array, *tables: tuple[Array, Array]
    ) -> Array:
        """Write one sender's file, and return a block record for each of the n `receivers`.

        Each table is a pair: its rows, grouped by receiver, and the (n + 1,) offsets of the groups.
        """
        blocks = np.zeros(len(receivers), self.block_dtype)
        blocks["sender"], blocks["receiver"] = sender, receivers
        size = 0
        with atomic_output(Path(self.path(scratch, sender))) as file:
            for k, (dtype, (table, starts)) in enumerate(zip(self.dtypes, tables, strict=True)):
                data = np.ascontiguousarray(table).reshape(-1).view(np.uint8).data
                offsets = starts * dtype.itemsize
                blocks["offset"][:, k] = size + offsets[:-1]
                blocks["rows"][:, k] = starts[1:] - starts[:-1]
                blocks["checksum"][:, k] = [crc32(data[a:b]) for a, b in pairwise(offsets.tolist())]
                size += file.write(data)
        return blocks

    def receive(self, scratch: Path, blocks: Array, tables: int | None = None) -> list[Array]:
        """Read these blocks, and return each table's rows, concatenated in the blocks' order.

        Only the first `tables` tables are read, if that is given. Raises TetraPuzzlesError if a
        file is missing, short or fails a checksum.
        """
        dtypes, count = self.dtypes[:tables], len(blocks)
        sizes = blocks["rows"][:, :tables] * np.array([dtype.itemsize for dtype in dtypes])
        starts = starts_of(sizes.T.ravel()).tolist()
        data = np.empty(starts[-1], np.uint8)
        senders = blocks["sender"].tolist() * len(dtypes)
        offsets = blocks["offset"].T[:tables].ravel().tolist()
        checksums = blocks["checksum"].T[:tables].ravel().tolist()
        runs = zip(senders, offsets, starts, starts[1:], checksums, strict=False)
        for sender, own in groupby(sorted(run for run in runs if run[2] < run[3]), itemgetter(0)):
            _read_runs(self.path(scratch, sender), list(own), data.data)
        return [
            np.frombuffer(data[starts[k * count] : starts[(k + 1) * count]], dtype)
            for k, dtype in enumerate(dtypes)
        ]

    def clear(self, scratch: Path) -> None:
        """Delete all the channel's files."""
        shutil.rmtree(scratch / self.name, ignore_errors=True)


def _read_runs(path: str, runs: list[tuple[int, int, int, int, int]], data: memoryview) -> None:
    """Read byte ranges of one file into `data`, and test their checksums.

    Each run is (sender, offset in the file, start in `data`, end in `data`, checksum), in the
    file's order. Nearby runs share a system call, since a thread must wait for the GIL after each.
    """
    spans: list[tuple[int, list[memoryview]]] = []
    reached = 0
    for _, offset, start, end, _ in runs:
        if not spans or offset - reached > len(_GAP) or len(spans[-1][1]) >= _MAX_BUFFERS_PER_READ:
            spans.append((offset, []))
        elif offset > reached:
            spans[-1][1].append(_GAP[: offset - reached])
        spans[-1][1].append(data[start:end])
        reached = offset + end - start
    try:
        with io.FileIO(path) as file:
            is_complete = all(_fill(file, offset, buffers) for offset, buffers in spans)
    except OSError as error:
        raise unreadable(path, error) from None
    if not is_complete or any(crc32(data[start:end]) != crc for _, _, start, end, crc in runs):
        raise damaged(path)


def _fill(file: io.FileIO, offset: int, buffers: list[memoryview]) -> bool:
    """Fill `buffers` with consecutive bytes from `offset` on. Return False if the file is short."""
    size = sum(map(len, buffers))
    if hasattr(os, "preadv") and os.preadv(file.fileno(), buffers, offset) == size:
        return True
    file.seek(offset)
    return sum(file.readinto(buffer) or 0 for buffer in buffers) == size


def even_parts(starts: Array, target: int) -> list[tuple[int, int]]:
    """Group consecutive runs, given by their (n + 1,) `starts`, into parts of similar size.

    Returns each part's (first, end) run numbers. A part exceeds `target` by one run at most.
    """
    parts = starts[:-1] * (starts[-1] // target + 1) // (starts[-1] + 1)
    return list(pairwise(np.flatnonzero(np.diff(parts, prepend=-1, append=-1)).tolist()))


def starts_of(counts: Array | Sequence[int]) -> Array:
    """Return the (n + 1,) int64 prefix sums of n lengths: each run's start, and the total."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts
