"""Long work on a thread, which reports its progress to the window and can be cancelled."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.progress import Progress

Result = TypeVar("Result")

_QUIET_SECONDS = 4.0


class Job(Generic[Result]):
    """Runs `work` on a thread at once, and calls `wake` when it ends.

    `work` is given a `Progress`, which raises CancelledError once the job has been cancelled.
    """

    def __init__(
        self, title: str, work: Callable[[Progress], Result], wake: Callable[[], None]
    ) -> None:
        self.title, self.stage, self.fraction = title, "", 0.0
        self.is_cancelled = False
        self._started = time.perf_counter()
        self._future: Future[Result] = Future()
        self._thread = threading.Thread(target=self._run, args=[work, wake], name=title)
        self._thread.start()

    @property
    def is_done(self) -> bool:
        return self._future.done()

    @property
    def seconds(self) -> float:
        """The time since the job started."""
        return time.perf_counter() - self._started

    def result(self) -> Result:
        """Wait for the work, and return its result or raise its error."""
        try:
            return self._future.result()
        except OSError as error:
            raise TetraPuzzlesError(f"{self.title} failed: {error}. Mend that.") from None
        except MemoryError:
            raise TetraPuzzlesError(
                f"{self.title} ran out of memory. Close other programs."
            ) from None

    def cancel(self) -> None:
        self.is_cancelled = True

    def close(self) -> None:
        """Cancel the work, and wait until it has stopped."""
        self.cancel()
        self._thread.join()

    def _run(self, work: Callable[[Progress], Result], wake: Callable[[], None]) -> None:
        try:
            self._future.set_result(work(self._report))
        except BaseException as error:  # `result` raises it on the main thread.
            self._future.set_exception(error)
        wake()

    def _report(self, stage: str, fraction: float) -> None:
        if self.is_cancelled:
            raise CancelledError
        self.stage, self.fraction = stage, fraction


class Foreground:
    """The one job that the user is waiting for, whose progress the window shows."""

    def __init__(self) -> None:
        self.job: Job[Any] | None = None
        self._wake: Callable[[], None] | None = None
        self._lock = threading.Lock()

    @contextmanager
    def waking(self, wake: Callable[[], None]) -> Iterator[None]:
        """Make `wake` call this function for as long as the window is open."""
        self._wake = wake
        try:
            yield
        finally:
            with self._lock:
                self._wake = None

    def wake(self) -> None:
        """Interrupt the window's wait for events, if there is a window. Any thread may call it."""
        with self._lock:
            if self._wake is not None:
                self._wake()

    @property
    def is_worth_showing(self) -> bool:
        """Whether there is a job that reports its progress, or has already taken long."""
        return self.job is not None and bool(self.job.stage or self.job.seconds > _QUIET_SECONDS)

    def start(
        self, title: str, work: Callable[[Progress], Result], then: Callable[[Result], None]
    ) -> None:
        """Start a job. `poll` passes its result to `then`."""
        if self.job is not None:
            raise TetraPuzzlesError(f"{self.job.title} has not finished. Wait, or cancel it.")
        self.job, self._then = Job(title, work, self.wake), then

    def poll(self) -> None:
        """If the job has ended and was not cancelled, hand on its result or raise its error."""
        if (job := self.job) is not None and job.is_done:
            self.job = None
            if not job.is_cancelled:
                self._then(job.result())

    def close(self) -> None:
        if self.job is not None:
            self.job.close()
