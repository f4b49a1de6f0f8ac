"""Where tasks run: on this computer's threads, or on a Dask cluster.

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
"""Starts some tasks, one after another, in one place."""

WAIT = None
"""In a stream of tasks: the next one needs a result that has not come yet."""

_ERRANDS_AHEAD = 8  # For each worker. Enough to hide one slow task, and few enough to hold.
_MOST_TASKS_A_DASK_ERRAND = 8  # Its scheduler takes milliseconds over each.
_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 60


class Workers(NamedTuple):
    submit: Submit
    submit_here: Submit
    """For chores, which run in order on this computer."""
    threads: Callable[[], int]
    most_tasks_an_errand: int = 1

    def run(self, tasks: Iterable[partial[Result] | None], count: int) -> Iterator[Result]:
        """The results, in order, of `count` tasks, between which there may be WAITs."""
        ahead = _ERRANDS_AHEAD * max(self.threads(), 1)
        size = min(max(count // ahead, 1), self.most_tasks_an_errand)
        pending: deque[Future[list[Result]]] = deque()
        errand: list[partial[Result]] = []
        try:
            for task in tasks:
                if task is not WAIT:
                    errand.append(task)
                if len(errand) == size or (errand and task is WAIT):
                    pending.append(self.submit(errand))
                    errand = []
                if len(pending) >= ahead or task is WAIT:
                    yield from pending.popleft().result()
            if errand:
                pending.append(self.submit(errand))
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
def local_workers(jobs: int) -> Iterator[Workers]:
    """One job is the calling thread alone."""
    if jobs == 1:
        yield Workers(_run_now, _run_now, lambda: 1)
    else:
        with _pool(jobs) as submit, _pool(1) as submit_here:
            yield Workers(submit, submit_here, lambda: jobs)


@contextmanager
def dask_workers(address: str, shared_paths: list[Path]) -> Iterator[Workers]:
    """The workers of a running scheduler, which must all see `shared_paths` under those names."""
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
            yield Workers(submit, submit_here, threads, _MOST_TASKS_A_DASK_ERRAND)
        except (Exception, distributed.CancelledError) as error:
            connected = client.status == "running"
            if connected and not isinstance(
                error, distributed.KilledWorker | distributed.CancelledError
            ):
                raise
            cause = "a task kept killing its workers" if connected else "its scheduler is gone"
            raise NoRoomError(f"The cluster at {address} failed: {cause}. See its logs.") from None


def _check_workers(client: Any, address: str, paths: list[Path]) -> None:
    try:
        client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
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
