"""Holding a scene's decoded arrays: in memory while they are few, and then in mapped files."""

import mmap
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO
from weakref import WeakSet

import numpy as np
from numpy.typing import DTypeLike

from preprocess.readers.base.reading import ReadContext
from preprocess.runtime.disk import check_disk, map_temporary_file
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import open_input, writing

from .resources import require_memory

_MEMORY_FRACTION = 0.125
_MAX_SMALL_BYTES = 32 << 20
_ALIGNMENT = 8


class ArrayStore:
    """Owns the arrays and the mapped files of one scene.

    A large array gets a file of its own. Small ones share files, since each mapping holds one open.
    """

    def __init__(self, context: ReadContext) -> None:
        self.context = context
        self.bytes_in_memory = 0
        self._allowance = int(_MEMORY_FRACTION * context.options.memory)
        self.max_small_bytes = min(self._allowance, _MAX_SMALL_BYTES)
        self._mappings = WeakSet[mmap.mmap]()
        self._free = memoryview(bytearray())  # The rest of the newest shared file.

    def keep(self, blocks: Iterable[Array], dtype: DTypeLike) -> Array:
        """Join blocks of values into one flat array."""
        writer = ArrayWriter(self, dtype)
        for block in blocks:
            writer.append(block)
        return writer.finish()

    def keep_small(self, data: bytearray) -> memoryview:
        """Return these bytes, which move to a shared file if enough are in memory already."""
        size = len(data)
        if self.bytes_in_memory + size <= self._allowance:
            self.bytes_in_memory += size
            return memoryview(data)
        if size > len(self._free):
            self.release_pages()
            mapping = map_temporary_file(self.context.folder, 2 * self.max_small_bytes)
            self._mappings.add(mapping)
            self._free = memoryview(mapping)
        kept, self._free = self._free[:size], self._free[size + -size % _ALIGNMENT :]
        kept[:] = data
        return kept

    def claim(self, size: int) -> None:
        """Count more bytes as in memory, and raise `NoRoomError` if the budget is exceeded."""
        self.bytes_in_memory += size
        require_memory(self.context, self.bytes_in_memory, "holding its structure")

    def map_file(self, path: Path) -> memoryview:
        with open_input(path) as file:
            return self.map_open_file(file) if file.read(1) else memoryview(b"")

    def map_open_file(self, file: IO[bytes]) -> memoryview:
        self._mappings.add(mapping := mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        return memoryview(mapping)

    def release_pages(self) -> None:
        """Drop the mapped pages from the process's memory, where the system allows it."""
        if hasattr(mmap, "MADV_DONTNEED"):
            for mapping in self._mappings:
                mapping.madvise(mmap.MADV_DONTNEED)


class ArrayWriter:
    """Collects the values of one array of a store, a block at a time."""

    def __init__(self, store: ArrayStore, dtype: DTypeLike) -> None:
        self._store, self._dtype, self._data = store, np.dtype(dtype), bytearray()
        self._file: IO[bytes] | None = None

    def append(self, values: Array) -> None:
        data = np.ascontiguousarray(values, self._dtype).reshape(-1).view(np.uint8).data
        if not self._file and len(self._data) + len(data) <= self._store.max_small_bytes:
            self._data += data
            return
        folder = self._store.context.folder
        check_disk(folder, len(self._data) + len(data))
        with writing(folder):
            self._file = self._file or tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            self._file.writelines([self._data, data])
            self._file.flush()
        self._data = bytearray()
        self._store.release_pages()

    def finish(self) -> Array:
        """Return all the values as a flat array."""
        if not self._file:
            return np.frombuffer(self._store.keep_small(self._data), self._dtype)
        with self._file:
            return np.frombuffer(self._store.map_open_file(self._file), self._dtype)
