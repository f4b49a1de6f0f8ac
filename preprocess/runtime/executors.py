"""Executors, which run tasks on this computer's threads or on a Dask cluster.

A task is a function with plain arguments, whose bulky inputs and outputs are files. It gives the
same bytes wherever and however often it runs, so a lost worker costs only a retry.
"""

import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from tetrapuzzles.common.errors import NoRoomError, TetraPuzzlesError
from tetrapuzzles.common.extras import require

Result = TypeVar("Result")
Submit: TypeAlias = Callable[[list[partial[Any]]], Future[list[Any]]]
"""Starts a batch of tasks, which one thread runs in order. Returns the future of their results."""

WAIT = None
"""A marker in a stream of tasks: the next task needs a result that has not arrived yet."""

_BATCHES_AHEAD = 8  # Per thread. Enough to hide one slow task, and few enough to hold.
_MAX_TASKS_PER_DASK_BATCH = 8  # Dask's scheduler spends milliseconds on each submission.
_SECONDS_TO_CONNECT = 10
_SECONDS_TO_WAIT_FOR_WORKERS = 60


class Executor(NamedTuple):
    """A place to run tasks."""

    submit: Submit
    submit_here: Submit
    """Submits background work, such as writing the output, which runs in order on this computer."""
    threads: Callable[[], int]
    """Returns the number of threads that run tasks now."""
    max_tasks_per_batch: int = 1

    def run(self, tasks: Iterable[partial[Result] | None], count: int) -> Iterator[Result]:
        """Run `count` tasks in batches, a bounded number at a time, and yield results in order.

        At each WAIT in `tasks`, the oldest batch's results are yielded before another task is
        taken.
        """
        ahead = _BATCHES_AHEAD * max(self.threads(), 1)
        size = min(max(count // ahead, 1), self.max_tasks_per_batch)
        pending: deque[Future[list[Result]]] = deque()
        batch: list[partial[Result]] = []
        try:
            for task in tasks:
                if task is not WAIT:
                    batch.append(task)
                if len(batch) == size or (batch and task is WAIT):
                    pending.append(self.submit(batch))
                    batch = []
                if len(pending) >= ahead or task is WAIT:
                    yield from pending.popleft().result()
            if batch:
                pending.append(self.submit(batch))
            while pending:
                yield from pending.popleft().result()
        finally:
            for future in pending:
                with suppress(Exception):  # A lost scheduler cannot be told.
                    future.cancel()


def _run_all(tasks: list[partial[Result]]) -> list[Result]:
    return [task() for task in tasks]


def _run_now(tasks: list[partial[Result]]) -> Future[list[Result]]:
    future: Future[list[Result]] = Future()
    future.set_result(_run_all(tasks))
    return future


@contextmanager
def _pool(threads: int) -> Iterator[Submit]:
    executor = ThreadPoolExecutor(threads, "preprocess")
    try:
        yield lambda tasks: executor.submit(_run_all, tasks)
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def local_workers(jobs: int) -> Iterator[Executor]:
    """Yield an executor with `jobs` threads. With one job, the calling thread does everything."""
    if jobs == 1:
        yield Executor(_run_now, _run_now, lambda: 1)
    else:
        with _pool(jobs) as submit, _pool(1) as submit_here:
            yield Executor(submit, submit_here, lambda: jobs)


@contextmanager
def dask_workers(address: str, shared_paths: list[Path]) -> Iterator[Executor]:
    """Yield an executor on the Dask cluster whose scheduler is at `address`.

    Every worker must see `shared_paths` under the same names.
    """
    distributed = require("distributed", extra="dask", purpose="--scheduler")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        remedy = "Start one with `dask scheduler`"
        if address.startswith("tls:"):
            remedy = "Check that it runs, and the certificates in ~/.config/dask/distributed.yaml"
        raise NoRoomError(
            f"No Dask scheduler can be used at {address} ({error}). {remedy}; "
            "or leave out --scheduler to work on this computer."
        ) from None

    def submit(tasks: list[partial[Any]]) -> Any:
        name = f"{tasks[0].func.__name__}-{uuid.uuid4().hex}"
        return client.submit(partial(_run_all, tasks), key=name)

    def threads() -> int:
        return sum(client.nthreads().values())

    with client, _pool(1) as submit_here:
        _check_workers(client, address, shared_paths)
        try:
            yield Executor(submit, submit_here, threads, _MAX_TASKS_PER_DASK_BATCH)
        except (Exception, distributed.CancelledError) as error:
            connected = client.status == "running"
            if connected and not isinstance(
                error, distributed.KilledWorker | distributed.CancelledError
            ):
                raise
            cause = "a task kept killing its workers" if connected else "its scheduler is gone"
            raise NoRoomError(f"The cluster at {address} failed: {cause}. See its logs.") from None


def _check_workers(client: Any, address: str, paths: list[Path]) -> None:
    """Wait for a first worker, then check that all of them can run tasks and see `paths`."""
    try:
        client.wait_for_workers(1, timeout=_SECONDS_TO_WAIT_FOR_WORKERS)
    except TimeoutError:
        raise NoRoomError(
            f"The scheduler at {address} has no workers. Start some with `dask worker {address}`."
        ) from None
    for worker, missing in client.run(_missing, paths, on_error="return").items():
        if isinstance(missing, Exception):
            raise TetraPuzzlesError(
                f"The worker at {worker} cannot run tasks ({missing}). "
                "Install the same TetraPuzzles on every worker."
            )
        if missing:
            raise TetraPuzzlesError(
                f"The worker at {worker} cannot see {missing[0]}. Put the input and --scratch on "
                "a file system that every worker mounts under the same path."
            )


def _missing(paths: list[Path]) -> list[Path]:
    return [path for path in paths if not path.exists()]
