"""What a program does when it calls a kernel that is not in the cache.

It guesses from the manifest which job it is running, and starts workers on that job's other
kernels, from the last. It compiles each kernel that it calls itself, unless someone else is
already doing so. In that case it compiles later ones while it waits.
"""

import functools
import logging
import time
from collections.abc import Collection
from contextlib import suppress

from numba.core.compiler_lock import global_compiler_lock

from ..progress import note_delay
from .manifest import Job, guess_job, read_jobs
from .tasks import Task, largest_first, missing_tasks, run_free_tasks
from .workers import Workers

_log = logging.getLogger("tetrapuzzles")

_SECONDS_BETWEEN_POLLS = 0.05
_SECONDS_BETWEEN_REPORTS = 2.0
_MAX_SECONDS_TO_WAIT = 120  # The holder of a lock may have been suspended.


class _Forecast:
    """The kernels that a job lacked when it was first guessed, and the progress through them."""

    def __init__(self, job: Job | None) -> None:
        self.job = job.name if job else ""
        self.tasks = missing_tasks(job) if job else []
        self._total, self._last_report = len(self.tasks), time.monotonic()

    def update(self) -> None:
        """Drop the tasks that are done, report progress, and put free cores to work on the rest."""
        with global_compiler_lock:  # Any thread may get here.
            self.tasks = [task for task in self.tasks if not task.is_done]
            if self.tasks and time.monotonic() - self._last_report >= _SECONDS_BETWEEN_REPORTS:
                self._last_report = time.monotonic()
                _log.info(
                    f"Compiling kernels: {self._total - len(self.tasks)} of {self._total} done"
                )
            _workers.start(self.job, self.tasks if len(self.tasks) > 1 else [])


_workers = Workers()
_forecast = _Forecast(None)


def compile_with_others(task: Task, called: Collection[str]) -> None:
    """Compile a kernel or wait for it. `called` names the kernels that the program has called."""
    _announce()
    unfinished = read_jobs()[_forecast.job] if _forecast.tasks else None
    forecast = _forecast_of(guess_job(task.kernel.name, called, unfinished))
    forecast.update()
    _finish(task, forecast)
    note_delay()


def compile_all() -> None:
    """Compile every kernel in the manifest that is not cached yet, on all cores."""
    forecast = _forecast_of(read_jobs()["all"])
    forecast.update()
    for _ in run_free_tasks(largest_first(forecast.tasks)):
        forecast.update()
    for task in forecast.tasks:
        with suppress(Exception):  # An entry is out of date. The manifest's test says which.
            _finish(task, forecast)


def _finish(task: Task, forecast: _Forecast) -> None:
    """Run a task as soon as nobody else is running it, and run the forecast's until then."""
    later = forecast.tasks[forecast.tasks.index(task) if task in forecast.tasks else 0 :]
    others, deadline = run_free_tasks(later), time.monotonic() + _MAX_SECONDS_TO_WAIT
    while not task.try_to_run() and time.monotonic() < deadline:
        if not next(others, None):
            time.sleep(_SECONDS_BETWEEN_POLLS)
        forecast.update()


def _forecast_of(job: Job | None) -> _Forecast:
    """Return a job's forecast, and stop an earlier guess's workers if it has no use for them."""
    global _forecast
    if job is None:
        return _Forecast(None)
    if job.name != _forecast.job:
        new = _Forecast(job)  # It imports modules, which could deadlock under the compiler's lock.
        with global_compiler_lock:
            if any(not task.is_done and task not in new.tasks for task in _forecast.tasks):
                _workers.stop()
            _forecast = new
    return _forecast


@functools.cache
def _announce() -> None:
    _log.info("Compiling kernels for this computer. Later runs skip this.")
