"""Worker processes, which compile a job's kernels into the disk cache and then exit.

numba holds a global lock while it compiles, so threads would not help. A worker is a fresh
interpreter that never imports the user's script, prints nothing, and is sent nothing. If it fails
or is killed, the program compiles the rest itself.
"""

import atexit
import gc
import math
import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import numba

from ..threads import max_compile_workers
from .locks import try_lock
from .manifest import read_jobs
from .tasks import Task, from_the_end, largest_first, missing_tasks, run_free_tasks

_MAX_WORKERS = 7
_MIN_SIZE_PER_WORKER = 4000  # Less bytecode compiles in the time that a worker takes to start.


class Workers:
    """This program's workers. Of several programs that start one job at once, only one has any."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []
        self._started: dict[str, int] = {}  # By job.
        self._job_locks = ExitStack()
        atexit.register(self.stop)

    def start(self, job: str, tasks: list[Task]) -> None:
        """Start as many more workers as there are cores for, and as `tasks` can keep busy."""
        self._processes = [process for process in self._processes if process.poll() is None]
        if not tasks or not _can_start_python():
            return
        sizes = [task.size for task in tasks]
        useful = min(math.ceil(sum(sizes) / max(sizes)), sum(sizes) // _MIN_SIZE_PER_WORKER)
        limit = min(max_compile_workers(), _MAX_WORKERS, useful)
        count = limit - max(len(self._processes), self._started.get(job, 0))
        if count > 0 and (job in self._started or self._lock_job(job, tasks)):
            self._started[job] = self._started.get(job, 0) + count
            with suppress(OSError):
                self._processes.extend(_start_worker(job) for _ in range(count))

    def stop(self) -> None:
        """End the workers. What they have finished stays in the cache."""
        for process in self._processes:
            process.kill()
            process.wait()
        self._processes, self._started = [], {}
        self._job_locks.close()

    def _lock_job(self, job: str, tasks: list[Task]) -> bool:
        """Take the right to start workers for a job, and return False if another program has it."""
        folder = largest_first(tasks)[0].kernel.cache.folder
        return self._job_locks.enter_context(try_lock(folder / f"{job}.workers.lock"))


def work(job: str) -> None:
    """Do a worker's whole task."""
    gc.set_threshold(200_000)  # The compiler makes very many objects, which mostly live on.
    for _ in run_free_tasks(from_the_end(missing_tasks(read_jobs()[job]))):
        pass
    os._exit(0)  # Taking those objects apart would keep a core from the program.


def _can_start_python() -> bool:
    """Return False if `sys.executable` is an application in which Python is embedded or frozen."""
    name = Path(sys.executable or "").name.lower()
    return name.startswith("python") and not getattr(sys, "frozen", False)


def _start_worker(job: str) -> subprocess.Popen[bytes]:
    """Start a worker that imports the same modules and uses the same cache as this program."""
    settings = {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR),
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import work; work({job!r})"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | settings,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
