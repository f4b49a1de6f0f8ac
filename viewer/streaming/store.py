"""The decoded patches in memory, and the thread that reads them."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import DrawablePatch
from tetrapuzzles.storage.format import ROOTS


class PatchStore:
    """A cache of up to `budget` bytes of patches, which evicts the least recently requested.

    `sizes` has the bytes of each drawable: the nodes' patches, then the leaves' texture levels.
    Only `request` evicts patches, so between two calls of it the calling thread can rely on every
    patch that `resident` marks.
    """

    def __init__(self, read: Callable[[int], DrawablePatch], sizes: Array, budget: int) -> None:
        self.budget, self.sizes = budget, sizes
        self.patches = {root: read(root) for root in range(ROOTS)}
        self.resident = np.arange(len(sizes)) < ROOTS
        self.nbytes = int(sizes[:ROOTS].sum())
        self.seconds = 0.0
        """The total time spent reading patches."""
        self._read = read
        self._requested_at, self._clock = np.zeros(len(sizes), np.int64), 0
        self._queue: list[int] = []
        self._changed = threading.Condition()
        self._failure: Exception | None = None
        self._stopping = False

    def request(self, required: Array, prefetch: Array) -> None:
        """Keep the `required` nodes, and load the `prefetch` nodes in their order.

        This replaces the previous request. It raises any error that the loading thread has met.
        """
        if self._failure is not None:
            raise self._failure
        with self._changed:
            self._clock += 1
            self._requested_at[required] = self._requested_at[prefetch] = self._clock
            missing = prefetch[~self.resident[prefetch]]
            self._evict(self.nbytes + int(self.sizes[missing].sum()) - self.budget)
            self._queue = missing[::-1].tolist()
            if self._queue:
                self._changed.notify()

    @contextmanager
    def loading(self, on_loaded: Callable[[], None]) -> Iterator[None]:
        """Run the loading thread, which calls `on_loaded` whenever its queue becomes empty."""
        self._stopping = False
        thread = threading.Thread(target=self._load, args=[on_loaded], name="patch loader")
        thread.start()
        try:
            yield
        finally:
            with self._changed:
                self._stopping = True
                self._changed.notify()
            thread.join()

    def _evict(self, excess: int) -> None:
        """Evict at least `excess` bytes if possible, sparing the nodes of the current request."""
        if excess <= 0:
            return
        evictable = np.flatnonzero(self.resident & (self._requested_at < self._clock))
        evictable = evictable[np.argsort(self._requested_at[evictable], kind="stable")]
        evicted = evictable[: np.searchsorted(np.cumsum(self.sizes[evictable]), excess) + 1]
        self.resident[evicted] = False
        self.nbytes -= int(self.sizes[evicted].sum())
        for node in evicted.tolist():
            del self.patches[node]

    def _load(self, on_loaded: Callable[[], None]) -> None:
        try:
            while (node := self._next()) is not None:
                if not self.resident[node]:
                    started = time.perf_counter()
                    self._admit(node, self._read(node))
                    self.seconds += time.perf_counter() - started
                if not self._queue:
                    on_loaded()
        except Exception as error:  # The next `request` raises it on the main thread.
            self._failure = error
            on_loaded()

    def _next(self) -> int | None:
        """Wait for the next node to load and return it, or None when the thread must stop."""
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._stopping)
            return None if self._stopping else self._queue.pop()

    def _admit(self, node: int, patch: DrawablePatch) -> None:
        """Store a patch that has been read, unless the current request no longer names it."""
        with self._changed:
            if self._requested_at[node] == self._clock:  # Otherwise no room was made for it.
                self.patches[node], self.resident[node] = patch, True
                self.nbytes += int(self.sizes[node])
