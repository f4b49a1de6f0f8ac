"""Reusing large arrays from frame to frame, since fresh pages from the system are slow to touch."""

import math
import weakref

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array

_MIN_POOLED_BYTES = 1 << 18  # The C library recycles smaller blocks well enough.
_HEADROOM = 1.2  # So that a block still fits when the next frame is a little larger.
_MAX_WASTE = 2.5  # A block is not used for an array that is this many times smaller.


class BufferPool:
    """Hands out uninitialised arrays, and takes their memory back when no view of them is left.

    So a caller may keep an array for as long as it likes. Use a pool from one thread.
    """

    def __init__(self) -> None:
        self._free: list[Array] = []
        self._idle: list[Array] = []
        """The blocks that were already free at the last `trim`."""

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        """Do as `numpy.empty` does, in recycled memory if there is some of about that size."""
        count = math.prod(shape) if isinstance(shape, tuple) else shape
        size = int(count) * np.dtype(dtype).itemsize
        if size < _MIN_POOLED_BYTES:
            return np.empty(shape, dtype)
        block = self._take(size)
        # Through a memoryview, this array and not the block is the base of all later views.
        array = np.frombuffer(block.data, dtype, count)
        weakref.finalize(array, self._free.append, block).atexit = False
        return array.reshape(shape)

    def trim(self) -> None:
        """Give back to the system the blocks that have not been used since the last call."""
        self._idle = self._free.copy()
        del self._free[: len(self._idle)]

    def _take(self, size: int) -> Array:
        fitting = [
            (len(block), k, blocks)
            for blocks in (self._free, self._idle)
            for k, block in enumerate(blocks)
            if size <= len(block) < _MAX_WASTE * size
        ]
        if not fitting:
            return np.empty(int(size * _HEADROOM), np.uint8)
        _, k, blocks = min(fitting, key=lambda entry: entry[0])
        return blocks.pop(k)
