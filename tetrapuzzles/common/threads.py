"""Running kernels on all cores. Kernels release the GIL, so a thread pool is enough."""

import collections
import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """Return the number of cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Call `work` on each item in this thread and the shared pool, and return the results in order.

    `work` must not call `in_parallel` itself, since that could deadlock the pool.
    """
    tasks = list(items)
    results: list[Any] = [None] * len(tasks)
    numbers = iter(range(len(tasks)))

    def work_through() -> None:
        for number in numbers:
            results[number] = work(tasks[number])

    futures = [_pool().submit(work_through) for _ in range(min(usable_cores(), len(tasks)) - 1)]
    try:
        work_through()
        for future in futures:
            future.result()
    finally:  # After a failure or Ctrl-C, start nothing more.
        collections.deque(numbers, 0)
    return results


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), "tetrapuzzles")


if hasattr(os, "register_at_fork"):  # A forked process has the pool, but not its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
