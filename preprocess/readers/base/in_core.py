"""What the readers that work in memory, through Open3D, have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.extras import require
from tetrapuzzles.common.sizes import format_size

from .reading import Job

_LIBRARY_BYTES = 160 << 20


@contextmanager
def quiet_open3d(purpose: str) -> Iterator[Any]:
    """The module, with its warnings kept off our standard output."""
    open3d = require("open3d", extra="open3d", purpose=purpose)
    with open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error):
        yield open3d


def check_memory(job: Job, needed: float, work: str, alternative: str) -> None:
    if needed + _LIBRARY_BYTES > job.options.memory:
        raise NoRoomError(
            f"{job.path}: {work} happens in memory and takes about "
            f"{format_size(needed + _LIBRARY_BYTES)}, but --memory leaves "
            f"{format_size(job.options.memory)} for it. Give more, or {alternative}."
        )
