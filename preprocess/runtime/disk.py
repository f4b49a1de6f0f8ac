"""Claiming disk space: checking that it is free, and mapping it in place of memory."""

import mmap
import os
import shutil
import tempfile
from pathlib import Path

from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.files import writing
from tetrapuzzles.common.sizes import format_size


def check_disk(folder: Path, needed: float) -> None:
    """Raise NoRoomError unless the disk of `folder` has `needed` bytes free."""
    free = shutil.disk_usage(folder).free
    if free < needed:
        raise NoRoomError(
            f"{folder} has {format_size(free)} free, and this run needs about "
            f"{format_size(needed)} there. Make room, or use -o and --scratch to go elsewhere."
        )


def map_temporary_file(folder: Path, size: int) -> mmap.mmap:
    """Map a new unnamed file of `size` bytes, which is deleted when the mapping is closed."""
    with writing(folder), tempfile.TemporaryFile(dir=folder) as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # A full disk must fail here, not on touching a page.
            os.posix_fallocate(file.fileno(), 0, size)
        return mmap.mmap(file.fileno(), size)
