"""Running kernels on all cores. They release the GIL, so plain threads do."""

import collections
import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` for each item, in order. `work` must not call this function in turn."""
    tasks = list(items)
    results: list[Any] = [None] * len(tasks)
    numbers = iter(range(len(tasks)))

    def work_through() -> None:
        for number in numbers:
            results[number] = work(tasks[number])

    futures = [_pool().submit(work_through) for _ in range(min(usable_cores(), len(tasks)))]
    try:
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
