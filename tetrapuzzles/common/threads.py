"""Running kernels on all cores. Kernels release the GIL, so a thread pool is enough."""

import collections
import functools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_compile_worker_limits: list[int] = []


def usable_cores() -> int:
    """Return the number of cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def max_compile_workers() -> int:
    """Return how many processes may now be started to help compile kernels."""
    return min([usable_cores() - 1, *_compile_worker_limits])


@contextmanager
def limit_compile_workers(count: int) -> Iterator[None]:
    """Let at most `count` processes help compile kernels until the block ends, in all threads."""
    _compile_worker_limits.append(count)
    try:
        yield
    finally:
        _compile_worker_limits.remove(count)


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
