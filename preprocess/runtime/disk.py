"""Checking for free disk space before a stage starts to write."""

import shutil
from pathlib import Path

from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.sizes import format_size


def check_disk(folder: Path, needed: float) -> None:
    """Raise NoRoomError unless the disk of `folder` has `needed` bytes free."""
    free = shutil.disk_usage(folder).free
    if free < needed:
        raise NoRoomError(
            f"{folder} has {format_size(free)} free, and this run needs about "
            f"{format_size(needed)} there. Make room, or use -o and --scratch to go elsewhere."
        )
