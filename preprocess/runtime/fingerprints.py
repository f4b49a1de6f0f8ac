"""Fingerprints, by which a file's content is recognised wherever it has been copied to."""

import functools
import itertools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from isal.isal_zlib import crc32, crc32_combine

from tetrapuzzles.common.files import open_input

_SAMPLES, _BYTES_PER_SAMPLE = 16, 4096
_BYTES_PER_TASK, _BYTES_PER_READ = 32 << 20, 256 << 10


def sampled_checksum(path: Path) -> int:
    """Return the CRC-32 of 16 blocks of 4 KB, evenly spaced from the file's start to its end."""
    checksum, last = 0, max(path.stat().st_size - _BYTES_PER_SAMPLE, 0)
    with open_input(path) as file:
        for number in range(_SAMPLES):
            file.seek(last * number // (_SAMPLES - 1))
            checksum = crc32(file.read(_BYTES_PER_SAMPLE), checksum)
    return checksum


def whole_checksums(paths: Sequence[Path], threads: int) -> list[int]:
    """Return the CRC-32 of each whole file. Threads take parts of files, which are combined."""
    starts = [range(0, path.stat().st_size, _BYTES_PER_TASK) for path in paths]
    tasks = [(path, start) for path, own in zip(paths, starts, strict=True) for start in own]
    with ThreadPoolExecutor(threads) as pool:
        parts = (pool.map if threads > 1 else map)(_checksum_of_part, tasks)
        return [
            functools.reduce(_append_part, itertools.islice(parts, len(own)), 0) for own in starts
        ]


def _checksum_of_part(task: tuple[Path, int]) -> tuple[int, int]:
    """Return the CRC-32 and the length of the part of a file that begins at this offset."""
    path, start = task
    buffer, checksum, length = memoryview(bytearray(_BYTES_PER_READ)), 0, 0
    with open_input(path) as file:
        file.seek(start)
        while count := file.readinto(buffer[: _BYTES_PER_TASK - length]):  # type: ignore[attr-defined]
            checksum, length = crc32(buffer[:count], checksum), length + count
    return checksum, length


def _append_part(checksum: int, part: tuple[int, int]) -> int:
    return crc32_combine(checksum, *part)
