"""Giving a closed model's memory back to the system. Only glibc's allocator needs the help."""

import ctypes
import gc
import sys

_M_ARENA_MAX = -8  # A parameter of `mallopt`.


def share_one_arena() -> None:
    """Make the threads that start from now on allocate from the same heap as the others.

    glibc gives threads arenas of their own, up to eight for each core, and each arena keeps as much
    as 64 MB of free memory at its top, which `malloc_trim` leaves alone. Each model has new
    threads, so a kiosk would grow until every arena had held a model.
    """
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def release_unused_memory() -> None:
    """Free what only reference cycles hold, and return the allocator's free pages to the system."""
    gc.collect()
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
