"""Giving a closed model's memory back to the system."""

import ctypes
import gc
import sys


def release_unused_memory() -> None:
    """Free what only reference cycles hold, and return the allocator's free pages to the system.

    glibc keeps freed patches' pages in the arena of the thread that read them, and each model has
    new threads. A kiosk would otherwise grow until every arena had held a whole model.
    """
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
