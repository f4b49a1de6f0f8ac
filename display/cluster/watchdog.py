"""Detecting a rank that hangs, naming it, and ending the job.

A collective cannot tell which rank is missing from it. So each rank has a thread that watches two
things:

- Its own rank, which hangs if it stays outside the collectives without using the processor (it is
  blocked), or for much longer while using it (it is spinning).
- The heartbeats of other ranks, which stop if a process or its computer freezes. The front end
  listens to every back end, and they listen to it.

Time is counted in the thread's own ticks, so that pausing the whole job raises no alarm.
"""

import sys
import threading
import time
from typing import Any, NoReturn

import numpy as np

_TICK = 0.25  # Seconds.
_MIN_CPU_SECONDS = 0.001  # A rank that uses less processor time in a tick is blocked.
_BUSY_TIMEOUTS, _FIRST_FRAME_TIMEOUTS = 4, 40  # A first frame may compile kernels.
_HEARTBEAT, _SHUTDOWN = 1, 2  # MPI message tags.
_REMEDY = "Check that computer; if it is only slow, raise `timeout` in the profile's [cluster]."


def abort_job(world: Any, lock: threading.Lock, message: str) -> NoReturn:
    """Print `message`, and end every rank of the job."""
    print(message, file=sys.stderr, flush=True)
    time.sleep(0.2)  # Lets the launcher pass the message on before it kills everything.
    with lock:
        world.Abort(1)
    raise SystemExit(1)


class Watchdog:
    """One rank's watchdog thread.

    `lock` serialises its MPI calls with those of the rank, so it needs an MPI library that provides
    MPI_THREAD_SERIALIZED or more.
    """

    def __init__(self, world: Any, lock: threading.Lock, names: list[str], timeout: float) -> None:
        self.is_first_frame = True
        self._world, self._lock, self._names, self._timeout = world, lock, names, timeout
        self._rank: int = world.rank
        self._peers = [0] if self._rank else list(range(1, len(names)))
        self._silences = dict.fromkeys(self._peers, 0.0)
        self._seconds_away = self._seconds_blocked = 0.0
        self._sends: list[Any] = []
        self._nothing = np.empty(0, np.uint8)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="watchdog", daemon=True)
        self._thread.start()

    def reset(self) -> None:
        """Restart this rank's timers, because waiting in a collective is not hanging."""
        self._seconds_away = self._seconds_blocked = 0.0

    def stop(self) -> None:
        """Stop the thread once its peers have stopped too, so that no message is in flight."""
        self._stopping.set()
        self._thread.join()

    def _watch(self) -> None:
        worked = _cpu_time_of_other_threads()
        while not self._stopping.wait(_TICK):
            worked, before = _cpu_time_of_other_threads(), worked
            self._check_own_rank(worked - before > _MIN_CPU_SECONDS)
            self._send(_HEARTBEAT)
            self._listen(_TICK)
        self._send(_SHUTDOWN)
        while self._silences or self._sends:
            time.sleep(_TICK / 25)
            self._listen(_TICK / 25)

    def _check_own_rank(self, is_working: bool) -> None:
        self._seconds_away += _TICK
        self._seconds_blocked = 0.0 if is_working else self._seconds_blocked + _TICK
        timeouts = _FIRST_FRAME_TIMEOUTS if self.is_first_frame else _BUSY_TIMEOUTS
        if self._seconds_blocked > self._timeout:
            self._report_hang(self._rank, f"it has done nothing for {self._timeout:g} s")
        if self._seconds_away > timeouts * self._timeout:
            self._report_hang(self._rank, f"one frame has taken it {timeouts * self._timeout:g} s")

    def _send(self, tag: int) -> None:
        with self._lock:
            self._sends += [self._world.Isend(self._nothing, peer, tag) for peer in self._peers]

    def _listen(self, seconds: float) -> None:
        """Receive heartbeats, add `seconds` to each silence, and report a peer that timed out."""
        with self._lock:
            self._sends = [request for request in self._sends if not request.Test()]
            for peer in list(self._silences):
                self._silences[peer] += seconds
                is_leaving = self._receive(peer, _SHUTDOWN)  # Its last message.
                while self._receive(peer, _HEARTBEAT):
                    self._silences[peer] = 0.0
                if is_leaving:
                    del self._silences[peer]
        for peer, silence in self._silences.items():
            # The timeouts are staggered by rank, so that only one reports a lost front end.
            if silence > self._timeout + 2 * _TICK * self._rank:
                self._report_hang(peer, f"it has not answered for {self._timeout:g} s")

    def _receive(self, peer: int, tag: int) -> bool:
        """Receive one message with this tag if one is waiting, and return whether one was."""
        if not self._world.Iprobe(peer, tag):
            return False
        self._world.Recv(self._nothing, peer, tag)
        return True

    def _report_hang(self, rank: int, cause: str) -> NoReturn:
        abort_job(self._world, self._lock, f"{self._names[rank]} hangs: {cause}. {_REMEDY}")


def _cpu_time_of_other_threads() -> float:
    return time.process_time() - time.thread_time()
