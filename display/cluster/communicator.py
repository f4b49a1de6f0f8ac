"""The ranks of a job, and the collectives between them. Only plain bytes travel: no pickles."""

import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.extras import require

from .crash_reporter import Witness
from .watchdog import Watchdog

_SHORTEST_SLEEP, _LONGEST_SLEEP = 5e-5, 5e-3  # Seconds.
_MOST_BYTES = 1 << 30  # In one collective: older MPIs count in 32 bits.


class RankFailedError(TetraPuzzlesError):
    """Raised on all ranks at once, which may therefore end in good order."""


class Team:
    def __init__(self, mpi: Any, timeout: float) -> None:
        self._world, self._lock = mpi.COMM_WORLD, threading.Lock()
        self.rank: int = self._world.rank
        self.size: int = self._world.size
        self.is_in_step = True
        """False while a collective is unfinished. Only an abort can end the job then."""
        self.watchdog: Watchdog | None = None
        hosts = self.exchange(np.array(mpi.Get_processor_name().encode(), "S256"))
        self.names = [
            f"Rank {k} on {host.decode(errors='replace')}" for k, host in enumerate(hosts)
        ]
        if self.size > 1:
            self.watchdog = Watchdog(self._world, self._lock, self.names, timeout)

    def broadcast(self, array: Array, root: int = 0, *, all_present: bool = False) -> None:
        """Fill every rank's contiguous `array` from the root's."""
        data = _bytes_of(array)
        for start in range(0, len(data), _MOST_BYTES):
            part = data[start : start + _MOST_BYTES]
            self._complete(self._world.Ibcast, part, root, all_present=all_present)

    def exchange(self, own: Array) -> Array:
        """Every rank's record, on every rank. It is a barrier: nobody leaves before all come."""
        records = np.empty(self.size, own.dtype)
        self._complete(self._world.Iallgather, _bytes_of(own), _bytes_of(records))
        return records

    def gather(self, own: Array, sizes: Sequence[int]) -> Array:
        """On rank 0, all ranks' arrays of these sizes in bytes, end to end."""
        joined = np.empty(0 if self.rank else sum(sizes), np.uint8)
        room = None if self.rank else (joined, list(sizes))
        self._complete(self._world.Igatherv, _bytes_of(own), room, all_present=True)
        return joined

    def meet(self, report: Array, failure: Exception | None) -> Array:
        """The barrier, which gives all ranks' reports; or raises everywhere, if any has failed."""
        text = np.frombuffer(bytearray(explain(failure).encode() if failure else b""), np.uint8)
        own = np.array((len(text), report), [("failure", "<u4"), ("report", report.dtype)])
        records = self.exchange(own)
        if len(failed := np.flatnonzero(records["failure"]).tolist()):
            text = text if self.rank == failed[0] else np.empty(records["failure"][failed[0]], "u1")
            self.broadcast(text, failed[0])
            others = f" Ranks that failed too: {str(failed[1:])[1:-1]}." if failed[1:] else ""
            raise RankFailedError(
                f"{self.names[failed[0]]} failed: {text.tobytes().decode(errors='replace')}{others}"
            )
        return records["report"]

    def _complete(
        self, begin: Callable[..., Any], *arguments: Any, all_present: bool = False
    ) -> None:
        """MPI's own waits spin. This one sleeps, the longer the longer it has waited.

        Data moves only while ranks look, so they keep looking often once all are known to be there.
        """
        self.is_in_step, started = False, time.monotonic()
        with self._lock:
            request = begin(*arguments)
        while True:
            if self.watchdog:
                self.watchdog.note_presence()
            with self._lock:
                if request.Test():
                    break
            sleep = (time.monotonic() - started) / (1000 if all_present else 20)
            time.sleep(min(_SHORTEST_SLEEP + sleep, _LONGEST_SLEEP))
        self.is_in_step = True


@contextmanager
def joined(timeout: float) -> Iterator[Team]:
    """This process's team. An error that would leave other ranks waiting ends them all."""
    with closing(Witness()) as witness:  # Started first, since some MPIs forbid new processes.
        team = Team(_mpi(), timeout)
        if team.size > 1:
            witness.entrust(
                f"{team.names[team.rank]} died: it crashed or was killed. "
                "Check that computer's memory and graphics driver.\n"
            )
        with _guarded(team):
            yield team


@contextmanager
def _guarded(team: Team) -> Iterator[None]:
    if team.rank:  # Ctrl-C reaches every rank. The front end alone answers it.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    except RankFailedError:
        if not team.rank:  # One message is enough, and one exit code fails the job.
            raise
    except BaseException as error:
        if team.watchdog and (team.rank or not team.is_in_step):
            stopped = isinstance(error, KeyboardInterrupt)
            team.watchdog.abort(
                "Stopped." if stopped else f"{team.names[team.rank]} failed: {explain(error)}"
            )
        raise
    finally:
        if team.watchdog:
            team.watchdog.stop()


def explain(error: BaseException) -> str:
    if isinstance(error, TetraPuzzlesError):
        return str(error) or type(error).__name__
    if isinstance(error, MemoryError):
        return "Out of memory. Close other programs there, or ask for less detail."
    if isinstance(error, OSError):
        return f"{error}. Mend that, and run again."
    return "".join(traceback.format_exception(error)).strip()  # A bug: show where.


def _mpi() -> Any:
    try:
        return require("mpi4py.MPI", extra="mpi", purpose="Rendering on a cluster")
    except RuntimeError:  # mpi4py is there, but finds no MPI.
        raise TetraPuzzlesError(
            "Rendering on a cluster needs an MPI library. Run `pip install mpich`, or on Windows "
            "install Microsoft MPI."
        ) from None


def _bytes_of(array: Array) -> Array:
    return array.reshape(-1).view(np.uint8)
