"""Writing the .tpz file: each level's patches while the next is built, and then the tables."""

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

from preprocess.lod.packs import PACKS, TEXTURES
from preprocess.partition.plan import Plan
from preprocess.runtime.executors import Submit
from preprocess.runtime.shuffle import Channel, even_parts, starts_of
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import partial_output, writing
from tetrapuzzles.storage.format import HEADER, TABLES_ALIGNMENT, TEXTURE_LEVEL, pack_header
from tetrapuzzles.storage.metadata import pack_sections

from .tables import make_deviations, make_tables

_COPY_BYTES = 1 << 20


class ModelWriter:
    """Appends patches to a partial .tpz file in the background, and finally completes it.

    Patches are stored in the order in which they are appended, however the work was divided.
    """

    def __init__(
        self, scratch: Path, output: Path, partial_path: Path, nodes: int, submit: Submit
    ) -> None:
        self._scratch, self._output, self._partial_path = scratch, output, partial_path
        self._submit = submit
        self._offsets, self._end = np.zeros(nodes, np.int64), HEADER.itemsize
        self._texture_levels = np.empty(0, TEXTURE_LEVEL)
        self._copies: list[Future[list[Any]]] = []
        self._abandoned = threading.Event()
        with writing(output):
            partial_path.write_bytes(bytes(HEADER.itemsize))

    def append(self, blocks: Array) -> None:
        """Start copying the patches in these PACKS blocks to the end of the file."""
        self._offsets[blocks["receiver"]] = self._append(PACKS, blocks, 0)

    def append_textures(self, blocks: Array) -> None:
        """Start copying the textures in these TEXTURES blocks, and note where their levels lie."""
        starts, counts = self._append(TEXTURES, blocks, 1), blocks["rows"][:, 0]
        (levels,) = TEXTURES.receive(self._scratch, blocks, tables=1)
        levels["node"] = blocks["receiver"].repeat(counts)
        levels["mapping_offset"] = starts.repeat(counts)
        levels["offset"] += levels["mapping_offset"]
        self._texture_levels = levels[np.argsort(levels["node"], kind="stable")]

    def finish(
        self, plan: Plan, built: Array, strays: Array, metadata: dict[str, Any], **header: Any
    ) -> None:
        """Wait for the copies, then write the tables, the metadata, the strays and the header.

        `header` has the header fields that the writer cannot work out itself.
        """
        tables, kept = make_tables(plan, built)
        tables.nodes["offset"] = self._offsets[kept]
        padding = bytes(-self._end % TABLES_ALIGNMENT)
        levels = self._texture_levels
        levels["node"] = np.searchsorted(kept, levels["node"])
        sections = {"deviations": make_deviations(tables, built.take(kept))}
        if len(levels):
            sections["texture_levels"] = levels
        tables_end = self._end + len(padding) + tables.nbytes
        parts, metadata_fields = pack_sections(metadata, sections, tables_end)
        header |= metadata_fields | {
            "tables_offset": self._end + len(padding),
            "file_size": tables_end + sum(map(len, parts)) + strays.nbytes,
            "levels": tables.nodes["level"][-1] + 1,
            "strays": len(strays),
            "strays_checksum": zlib.crc32(strays.tobytes()),
        }
        for copy in self._copies:
            copy.result()
        with self._appending() as file:
            file.writelines([padding, tables.nodes.data, tables.diamonds.data])
            file.writelines([*parts, strays.tobytes()])
            file.seek(0)
            file.write(pack_header(tables, **header))

    def stop(self) -> None:
        """Abandon the copies that are still running, and wait until they have stopped."""
        self._abandoned.set()
        wait(self._copies)

    def _append(self, channel: Channel, blocks: Array, table: int) -> Array:
        """Start copying one table of bytes from these blocks, and return their offsets."""
        for copy in self._copies:
            if copy.done():
                copy.result()  # Report a failure, such as a full disk, early.
        starts = self._end + starts_of(blocks["rows"][:, table])
        self._end = int(starts[-1])
        self._copies.append(self._submit([partial(self._copy, channel, blocks.copy(), table)]))
        return starts[:-1]

    def _copy(self, channel: Channel, blocks: Array, table: int) -> None:
        """Append these blocks' bytes, which reading tests against their checksums."""
        with self._appending() as file:
            for first, last in even_parts(starts_of(blocks["rows"][:, table]), _COPY_BYTES):
                if self._abandoned.is_set():
                    return
                file.write(
                    channel.receive(self._scratch, blocks[first:last], table + 1)[table].data
                )

    @contextmanager
    def _appending(self) -> Iterator[BinaryIO]:
        """Open the file at its end, and sync it afterwards so that the last sync is short."""
        with writing(self._output), self._partial_path.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            yield file
            file.flush()
            if not self._abandoned.is_set():
                os.fsync(file.fileno())


@contextmanager
def model_writer(scratch: Path, output: Path, nodes: int, submit: Submit) -> Iterator[ModelWriter]:
    """Yield a writer whose file is renamed to `output` on leaving. Call `finish` before that."""
    with partial_output(output) as partial_path:
        writer = ModelWriter(scratch, output, partial_path, nodes, submit)
        try:
            yield writer
        finally:
            writer.stop()
