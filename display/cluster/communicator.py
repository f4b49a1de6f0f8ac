"""The MPI collectives between the ranks of a job. They carry raw bytes, and never pickles."""

import logging
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, NoReturn

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require

from .crash_reporter import CrashReporter
from .watchdog import Watchdog, abort_job

_MIN_SLEEP, _MAX_SLEEP = 5e-5, 5e-3  # Seconds.
_MAX_BYTES = 1 << 30  # In one collective: older MPIs count in 32 bits.


class RankFailedError(TetraPuzzlesError):
    """A rank's failure. It is raised on all ranks at once, so they can shut down cleanly."""


class Communicator:
    """MPI's world communicator, with collectives that sleep while they wait, and a watchdog."""

    def __init__(self, mpi: Any, timeout: float) -> None:
        self._world, self._lock = mpi.COMM_WORLD, threading.Lock()
        self.rank: int = self._world.rank
        self.size: int = self._world.size
        self.is_in_step = True
        """False while a collective is unfinished. Only an abort can end the job then."""
        self.watchdog: Watchdog | None = None
        hosts = self.all_gather(np.array(mpi.Get_processor_name().encode(), "S256"))
        self.names = [
            f"Rank {k} on {host.decode(errors='replace')}" for k, host in enumerate(hosts)
        ]
        if self.size > 1 and self._all_allow_threads(mpi):
            self.watchdog = Watchdog(self._world, self._lock, self.names, timeout)

    def broadcast(self, array: Array, root: int = 0, *, all_present: bool = False) -> None:
        """Copy the root's contiguous `array` into every other rank's.

        Pass `all_present` if all ranks are known to have reached this call, to poll more often.
        """
        data = _bytes_of(array)
        for start in range(0, len(data), _MAX_BYTES):
            part = data[start : start + _MAX_BYTES]
            self._complete(self._world.Ibcast, part, root, all_present=all_present)

    def all_gather(self, own: Array) -> Array:
        """Return every rank's record on every rank. No rank returns before all have called."""
        records = np.empty(self.size, own.dtype)
        self._complete(self._world.Iallgather, _bytes_of(own), _bytes_of(records))
        return records

    def gather(self, own: Array, sizes: Sequence[int]) -> Array:
        """Concatenate all ranks' arrays, of `sizes` bytes, as uint8 on rank 0.

        Each collective fills one chunk of the result, so that counts and offsets fit in 32 bits.
        """
        gathered = np.empty(0 if self.rank else sum(sizes), np.uint8)
        data, offsets = _bytes_of(own), np.cumsum([0, *sizes], dtype=np.int64)
        for start in range(0, offsets[-1], _MAX_BYTES):
            within = offsets.clip(start, start + _MAX_BYTES)
            counts, first = np.diff(within).tolist(), max(start - offsets[self.rank], 0)
            send = data[first : first + counts[self.rank]]
            receive = None if self.rank else (gathered[start : within[-1]], counts)
            self._complete(self._world.Igatherv, send, receive, all_present=True)
        return gathered

    def barrier(self, report: Array, failure: Exception | None) -> Array:
        """Wait for all ranks and return their reports; or raise on all, if any has failed."""
        text = np.frombuffer(
            bytearray(describe_error(failure).encode() if failure else b""), np.uint8
        )
        own = np.array((len(text), report), [("failure", "<u4"), ("report", report.dtype)])
        records = self.all_gather(own)
        if len(failed := np.flatnonzero(records["failure"]).tolist()):
            text = text if self.rank == failed[0] else np.empty(records["failure"][failed[0]], "u1")
            self.broadcast(text, failed[0])
            others = f" Ranks that failed too: {str(failed[1:])[1:-1]}." if failed[1:] else ""
            raise RankFailedError(
                f"{self.names[failed[0]]} failed: {text.tobytes().decode(errors='replace')}{others}"
            )
        return records["report"]

    def abort(self, message: str) -> NoReturn:
        """Print `message`, and end every rank of the job."""
        abort_job(self._world, self._lock, message)

    def _all_allow_threads(self, mpi: Any) -> bool:
        """Return whether every rank's MPI may be called from a second thread, and warn if not.

        The ranks must agree, since one without a watchdog sends no heartbeats to the others.
        """
        allowed = self.all_gather(np.array(mpi.Query_thread() >= mpi.THREAD_SERIALIZED))
        if not (allowed.all() or self.rank):
            logging.getLogger("tetrapuzzles").warning(
                f"{self.names[int(allowed.argmin())]} may call MPI from only one thread, so a rank "
                "that hangs will not be noticed. Use an MPI library with MPI_THREAD_SERIALIZED, "
                "and leave MPI4PY_RC_THREADS and MPI4PY_RC_THREAD_LEVEL unset."
            )
        return bool(allowed.all())

    def _complete(
        self, begin: Callable[..., Any], *arguments: Any, all_present: bool = False
    ) -> None:
        """Start a non-blocking collective, and poll it until it completes.

        MPI's own waits spin, whereas this one sleeps, for longer the longer it has waited. Data
        moves only while ranks poll, so with `all_present` the sleeps stay short.
        """
        self.is_in_step, started = False, time.monotonic()
        with self._lock:
            request = begin(*arguments)
        while True:
            if self.watchdog:
                self.watchdog.reset()
            with self._lock:
                if request.Test():
                    break
            sleep = (time.monotonic() - started) / (1000 if all_present else 20)
            time.sleep(min(_MIN_SLEEP + sleep, _MAX_SLEEP))
        self.is_in_step = True


@contextmanager
def join_job(timeout: float) -> Iterator[Communicator]:
    """Start MPI and yield the communicator. An error that would strand other ranks ends all."""
    # The reporter starts first, since some MPIs forbid new processes once they are initialised.
    with closing(CrashReporter()) as reporter:
        communicator = Communicator(_mpi(), timeout)
        if communicator.size > 1:
            reporter.set_message(
                f"{communicator.names[communicator.rank]} died: it crashed or was killed. "
                "Check that computer's memory and graphics driver.\n"
            )
        with _abort_on_error(communicator):
            yield communicator


@contextmanager
def _abort_on_error(communicator: Communicator) -> Iterator[None]:
    """Abort the whole job on an error that the other ranks cannot be told of in a collective."""
    if communicator.rank:  # Ctrl-C reaches every rank. The front end alone answers it.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    except RankFailedError:
        if not communicator.rank:  # One message is enough, and one exit code fails the job.
            raise
    except BaseException as error:
        if communicator.size > 1 and (communicator.rank or not communicator.is_in_step):
            failure = f"{communicator.names[communicator.rank]} failed: {describe_error(error)}"
            communicator.abort("Stopped." if isinstance(error, KeyboardInterrupt) else failure)
        raise
    finally:
        if communicator.watchdog:
            communicator.watchdog.stop()


def describe_error(error: BaseException) -> str:
    """Return the message for an error: a remedy if it is expected, and otherwise a traceback."""
    if isinstance(error, TetraPuzzlesError):
        return str(error) or type(error).__name__
    if isinstance(error, MemoryError):
        return "Out of memory. Close other programs there, or ask for less detail."
    if isinstance(error, OSError):
        return f"{error}. Mend that, and run again."
    return "".join(traceback.format_exception(error)).strip()  # A bug: show where.


def _mpi() -> Any:
    """Import and return `mpi4py.MPI`, or fail with what to install."""
    try:
        return require("mpi4py.MPI", extra="mpi", purpose="Rendering on a cluster")
    except RuntimeError:  # mpi4py is there, but finds no MPI.
        raise TetraPuzzlesError(
            "Rendering on a cluster needs an MPI library. Run `pip install mpich`, or on Windows "
            "install Microsoft MPI."
        ) from None


def _bytes_of(array: Array) -> Array:
    return array.reshape(-1).view(np.uint8)
