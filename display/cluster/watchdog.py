"""Ending a job in which a rank hangs, and saying which one.

A collective cannot tell who is missing from it. So each rank has a thread that watches two things:

- Its own rank, which hangs if it stays away from the others without computing (it is blocked), or
  for much longer even though it computes (it is spinning).
- The heartbeats of others, which stop if a process or its computer freezes. The front end listens
  to every back end, and they to it.

Time is counted in the thread's own ticks, so that a pause of the whole job accuses nobody.
"""

import sys
import threading
import time
from typing import Any, NoReturn

import numpy as np

_TICK = 0.25  # Seconds.
_LEAST_WORK = 0.001  # Seconds of processor time in a tick.
_BUSY_TIMEOUTS, _FIRST_FRAME_TIMEOUTS = 4, 40  # A first frame may compile kernels.
_BEAT, _FAREWELL = 1, 2  # Tags.
_REMEDY = "Check that computer; if it is only slow, raise `timeout` in the profile's [cluster]."


class Watchdog:
    def __init__(self, world: Any, lock: threading.Lock, names: list[str], timeout: float) -> None:
        self.is_first_frame = True
        self._world, self._lock, self._names, self._timeout = world, lock, names, timeout
        self._rank: int = world.rank
        self._peers = [0] if self._rank else list(range(1, len(names)))
        self._silences = dict.fromkeys(self._peers, 0.0)
        self._away = self._blocked = 0.0
        self._sends: list[Any] = []
        self._nothing = np.empty(0, np.uint8)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="watchdog", daemon=True)
        self._thread.start()

    def note_presence(self) -> None:
        """The rank is with the others: waiting for them is no fault."""
        self._away = self._blocked = 0.0

    def stop(self) -> None:
        """Returns when the peers have stopped too, so that no message is left on its way."""
        self._stopping.set()
        self._thread.join()

    def abort(self, message: str) -> NoReturn:
        print(message, file=sys.stderr, flush=True)
        time.sleep(0.2)  # Lets the launcher pass the message on before it kills everything.
        with self._lock:
            self._world.Abort(1)
        raise SystemExit(1)

    def _watch(self) -> None:
        worked = _work_of_other_threads()
        while not self._stopping.wait(_TICK):
            worked, before = _work_of_other_threads(), worked
            self._check_own_rank(worked - before > _LEAST_WORK)
            self._send(_BEAT)
            self._listen(_TICK)
        self._send(_FAREWELL)
        while self._silences or self._sends:
            time.sleep(_TICK / 25)
            self._listen(_TICK / 25)

    def _check_own_rank(self, is_working: bool) -> None:
        self._away += _TICK
        self._blocked = 0.0 if is_working else self._blocked + _TICK
        patience = _FIRST_FRAME_TIMEOUTS if self.is_first_frame else _BUSY_TIMEOUTS
        if self._blocked > self._timeout:
            self._accuse(self._rank, f"it has done nothing for {self._timeout:g} s")
        if self._away > patience * self._timeout:
            self._accuse(self._rank, f"one frame has taken it {patience * self._timeout:g} s")

    def _send(self, tag: int) -> None:
        with self._lock:
            self._sends += [self._world.Isend(self._nothing, peer, tag) for peer in self._peers]

    def _listen(self, seconds: float) -> None:
        with self._lock:
            self._sends = [request for request in self._sends if not request.Test()]
            for peer in list(self._silences):
                self._silences[peer] += seconds
                is_leaving = self._take(peer, _FAREWELL)  # Its beats were all sent before this.
                while self._take(peer, _BEAT):
                    self._silences[peer] = 0.0
                if is_leaving:
                    del self._silences[peer]
        for peer, silence in self._silences.items():
            # If the front end is lost, the back ends notice in turn, so that just one tells of it.
            if silence > self._timeout + 2 * _TICK * self._rank:
                self._accuse(peer, f"it has not answered for {self._timeout:g} s")

    def _take(self, peer: int, tag: int) -> bool:
        if not self._world.Iprobe(peer, tag):
            return False
        self._world.Recv(self._nothing, peer, tag)
        return True

    def _accuse(self, rank: int, cause: str) -> NoReturn:
        self.abort(f"{self._names[rank]} hangs: {cause}. {_REMEDY}")


def _work_of_other_threads() -> float:
    return time.process_time() - time.thread_time()
