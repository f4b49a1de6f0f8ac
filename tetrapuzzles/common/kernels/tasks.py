"""Compiling each kernel only once among all the threads and processes that share a cache.

Whoever compiles a kernel holds a lock file beside its cache files.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from numba.core.compiler_lock import global_compiler_lock

from .cache import Signature
from .locks import try_lock
from .manifest import Job


class Task(NamedTuple):
    """The compiling of one kernel for one signature. `size` is as in the manifest."""

    kernel: Any
    signature: Signature
    size: int = 0

    @property
    def is_done(self) -> bool:
        return bool(self.kernel.is_ready(self.signature))

    def try_to_run(self) -> bool:
        """Compile or load the kernel. Return False instead if someone else is compiling it."""
        path = self.kernel.cache.lock_file(self.signature)
        with global_compiler_lock, try_lock(path) as is_mine:
            if is_mine:
                self.kernel.load_or_compile(self.signature)
        return is_mine


def missing_tasks(job: Job) -> list[Task]:
    """Return the tasks for a job's kernels that are not cached yet, in the order of their calls."""
    tasks = []
    for entry in job.entries:
        with suppress(Exception):  # The entry is out of date, or needs a missing extra.
            task = Task(*entry.resolve(), entry.size)
            if task.kernel.cache.folder and not task.is_done:
                tasks.append(task)
    return tasks


def run_free_tasks(tasks: Iterable[Task]) -> Iterator[Task]:
    """Run, and then yield, each task that is neither done nor being run elsewhere."""
    for task in tasks:
        with suppress(Exception):  # Whoever calls the kernel will meet the error, and report it.
            if not task.is_done and task.try_to_run():
                yield task


def largest_first(tasks: Iterable[Task]) -> list[Task]:
    """Sort tasks so that processes that share them finish at about the same time."""
    return sorted(tasks, key=lambda task: -task.size)


def from_the_end(tasks: list[Task]) -> list[Task]:
    """Order a job's tasks for a worker: any that outweighs a fifth of them, then the last first.

    The program itself starts at the beginning, so the two meet in the middle. A kernel there that
    this run does not need is then never compiled.
    """
    total = sum(task.size for task in tasks)
    large = [task for task in tasks if 5 * task.size > total]
    return large + [task for task in reversed(tasks) if task not in large]
