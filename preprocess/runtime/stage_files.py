"""The file of a finished stage: its arrays as concatenated .npy files, and then a CRC-32."""

import functools
import io
import math
import mmap
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from isal.isal_zlib import crc32
from numpy.lib import format as npy

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import atomic_output

from .integrity import damaged, file_checksum, unreadable

_CHECKSUM_BYTES = 4
_CRC_RESIDUE = 0x2144DF1C  # The CRC-32 of any data followed by its own little-endian CRC-32.


def write_stage_file(path: Path, arrays: Iterable[Array]) -> None:
    checksum = _seed(path)
    with atomic_output(path) as file:
        for array in arrays:
            for data in _npy_parts(np.asarray(array, order="C"), file.tell()):
                file.write(data)
                checksum = crc32(data, checksum)
        file.write(checksum.to_bytes(_CHECKSUM_BYTES, "little"))


def check_stage_file(path: Path) -> None:
    """Read the whole file, and raise TetraPuzzlesError if it fails its checksum."""
    if file_checksum(path, _seed(path)) != _CRC_RESIDUE:
        raise damaged(path)


def map_stage_file(path: Path) -> list[Array]:
    """Check the file, and return its arrays, memory-mapped. Recent files are kept mapped."""
    try:
        status = path.stat()
        return _mapped(path, (status.st_ino, status.st_size, status.st_mtime_ns))
    except OSError as error:
        raise unreadable(path, error) from None


def forget_mapped_files() -> None:
    _mapped.cache_clear()


def _seed(path: Path) -> int:
    """Start the checksum from the stage's name, so that no other stage's file can pass for it."""
    return crc32(path.name.encode())


def _npy_parts(array: Array, offset: int) -> Iterator[bytes | memoryview]:
    """Yield the padding, header and data that store a contiguous array at this file offset."""
    header = io.BytesIO()
    npy.write_array_header_1_0(header, npy.header_data_from_array_1_0(array))
    yield bytes(-offset % npy.ARRAY_ALIGN) + header.getvalue()
    yield array.reshape(-1).view(np.uint8).data


@functools.lru_cache(maxsize=4)
def _mapped(path: Path, version: tuple[int, int, int]) -> list[Array]:
    """Map a stage file, once for many tasks. `version` tells one run's file from the next's."""
    check_stage_file(path)
    with path.open("rb") as file:
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    arrays, end = [], 0
    while end < len(mapped) - _CHECKSUM_BYTES:
        mapped.seek(end + -end % npy.ARRAY_ALIGN + npy.MAGIC_LEN)
        shape, _, dtype = npy.read_array_header_1_0(mapped)
        arrays.append(np.frombuffer(mapped, dtype, math.prod(shape), mapped.tell()).reshape(shape))
        end = mapped.tell() + arrays[-1].nbytes
    return arrays
