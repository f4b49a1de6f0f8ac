"""The decoded patches in memory, and the thread that reads them."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import Patch
from tetrapuzzles.storage.format import ROOTS


class PatchStore:
    """Holds up to `budget` bytes of patches, and drops those that went unwanted the longest.

    `sizes` has each node's bytes. Only `want` drops patches, so between two calls of it the
    calling thread can rely on every patch that `resident` marks.
    """

    def __init__(self, read: Callable[[int], Patch], sizes: Array, budget: int) -> None:
        self.budget, self.sizes = budget, sizes
        self.patches = {root: read(root) for root in range(ROOTS)}
        self.resident = np.arange(len(sizes)) < ROOTS
        self.nbytes = int(sizes[:ROOTS].sum())
        self.seconds = 0.0
        """Spent reading."""
        self._read = read
        self._wanted_at, self._clock = np.zeros(len(sizes), np.int64), 0
        self._queue: list[int] = []
        self._changed = threading.Condition()
        self._failure: Exception | None = None
        self._stopping = False

    def want(self, held: Array, wishes: Array) -> None:
        """Keep the `held` nodes, and load the `wishes` in order instead of any earlier ones."""
        if self._failure is not None:
            raise self._failure
        with self._changed:
            self._clock += 1
            self._wanted_at[held] = self._wanted_at[wishes] = self._clock
            missing = wishes[~self.resident[wishes]]
            self._free(self.nbytes + int(self.sizes[missing].sum()) - self.budget)
            self._queue = missing[::-1].tolist()
            if self._queue:
                self._changed.notify()

    @contextmanager
    def loading(self, on_loaded: Callable[[], None]) -> Iterator[None]:
        """Run the reading thread, which calls `on_loaded` whenever it runs out of work."""
        thread = threading.Thread(target=self._load, args=[on_loaded], name="patch loader")
        thread.start()
        try:
            yield
        finally:
            with self._changed:
                self._stopping = True
                self._changed.notify()
            thread.join()

    def _free(self, excess: int) -> None:
        if excess <= 0:
            return
        spare = np.flatnonzero(self.resident & (self._wanted_at < self._clock))
        spare = spare[np.argsort(self._wanted_at[spare], kind="stable")]
        dropped = spare[: np.searchsorted(np.cumsum(self.sizes[spare]), excess) + 1]
        self.resident[dropped] = False
        self.nbytes -= int(self.sizes[dropped].sum())
        for node in dropped.tolist():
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
        except Exception as error:  # The next `want` raises it, where it can be reported.
            self._failure = error
            on_loaded()

    def _next(self) -> int | None:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._stopping)
            return None if self._stopping else self._queue.pop()

    def _admit(self, node: int, patch: Patch) -> None:
        with self._changed:
            if self._wanted_at[node] == self._clock:  # Otherwise no room was made for it.
                self.patches[node], self.resident[node] = patch, True
                self.nbytes += int(self.sizes[node])
