"""Writing the .tpz file: each level's patches while the next is made, and at last the tables."""

import os
import threading
import zlib
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from preprocess.lod.packs import PACKS
from preprocess.partition.plan import Plan
from preprocess.runtime.executors import Submit
from preprocess.runtime.shuffle import starts_of
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import partial_output, writing
from tetrapuzzles.storage.format import HEADER, TABLES_ALIGNMENT, pack_header

from .tables import make_tables

_COPY_BYTES = 1 << 20


class Assembly:
    """A file that grows. Patches lie in the order of appending, however the work was divided."""

    def __init__(
        self, scratch: Path, output: Path, draft: Path, nodes: int, submit: Submit
    ) -> None:
        self._scratch, self._output, self._draft, self._submit = scratch, output, draft, submit
        self._offsets, self._end = np.zeros(nodes, np.int64), HEADER.itemsize
        self._chores: list[Future[list[Any]]] = []
        self._abandoned = threading.Event()
        with writing(output):
            draft.write_bytes(bytes(HEADER.itemsize))

    def append(self, receipts: Array) -> None:
        """Start to copy the patches of whole packs."""
        for chore in self._chores:
            if chore.done():
                chore.result()  # A full disk need not wait to be told.
        senders, starts = receipts["sender"], self._end + starts_of(receipts["rows"][:, 0])
        self._offsets[receipts["receiver"]], self._end = starts[:-1], int(starts[-1])
        firsts = np.flatnonzero(np.r_[True, senders[1:] != senders[:-1]])
        sizes = np.diff(starts[np.r_[firsts, -1]])
        self._chores.append(self._submit([partial(self._copy, senders[firsts], sizes)]))

    def finish(self, plan: Plan, built: Array, strays: Array, **header: Any) -> None:
        tables, kept = make_tables(plan, built)
        tables.nodes["offset"] = self._offsets[kept]
        padding = bytes(-self._end % TABLES_ALIGNMENT)
        header |= {
            "tables_offset": self._end + len(padding),
            "file_size": self._end + len(padding) + tables.nbytes + strays.nbytes,
            "levels": tables.nodes["level"][-1] + 1,
            "strays": len(strays),
            "strays_checksum": zlib.crc32(strays.tobytes()),
        }
        for chore in self._chores:
            chore.result()
        with self._at_the_end() as file:
            file.writelines([padding, tables.nodes.data, tables.diamonds.data, strays.tobytes()])
            file.seek(0)
            file.write(pack_header(tables, **header))

    def stop(self) -> None:
        self._abandoned.set()
        wait(self._chores)

    def _copy(self, senders: Array, sizes: Array) -> None:
        with self._at_the_end() as file:
            for sender, size in zip(senders.tolist(), sizes.tolist(), strict=True):
                if self._abandoned.is_set():
                    return
                with Path(PACKS.path(self._scratch, sender)).open("rb") as pack:
                    for done in range(0, size, _COPY_BYTES):
                        file.write(pack.read(min(_COPY_BYTES, size - done)))

    @contextmanager
    def _at_the_end(self) -> Iterator[BinaryIO]:
        """Forces each part to disk, so that little is left to wait for when the work is done."""
        with writing(self._output), self._draft.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            yield file
            file.flush()
            if not self._abandoned.is_set():
                os.fsync(file.fileno())


@contextmanager
def assembling(scratch: Path, output: Path, nodes: int, submit: Submit) -> Iterator[Assembly]:
    """The file takes the name `output` on leaving, so `finish` it first."""
    with partial_output(output) as draft:
        assembly = Assembly(scratch, output, draft, nodes, submit)
        try:
            yield assembly
        finally:
            assembly.stop()
