"""Helpers for the readers that use Open3D, and therefore hold their data in memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tetrapuzzles.common.errors import NoRoomError
from tetrapuzzles.common.extras import require
from tetrapuzzles.common.sizes import format_size

from .reading import ReadContext

_LIBRARY_BYTES = 160 << 20
"""The memory allowed for Open3D itself."""


@contextmanager
def quiet_open3d(purpose: str) -> Iterator[Any]:
    """Import and yield Open3D, with its warnings kept off standard output.

    `purpose` names the feature in the error that is raised if Open3D is not installed.
    """
    open3d = require("open3d", extra="open3d", purpose=purpose)
    with open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error):
        yield open3d


def check_memory(context: ReadContext, needed: float, work: str, alternative: str) -> None:
    """Raise `NoRoomError` if Open3D and `needed` more bytes exceed the memory budget.

    The message names the `work`, and offers the `alternative` as a remedy.
    """
    if needed + _LIBRARY_BYTES > context.options.memory:
        raise NoRoomError(
            f"{context.path}: {work} happens in memory and takes about "
            f"{format_size(needed + _LIBRARY_BYTES)}, but --memory leaves "
            f"{format_size(context.options.memory)} for it. Give more, or {alternative}."
        )
