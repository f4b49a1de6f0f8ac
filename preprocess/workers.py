"""Where tasks run: on this computer's threads, or on a Dask cluster.

A task is a function of plain arguments whose bulky inputs and outputs are files. It gives the same
bytes wherever and however often it runs, so a lost worker costs only a retry.
"""

import functools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from tetrapuzzles.errors import NoRoomError, TetraPuzzlesError
from tetrapuzzles.extras import require

Result = TypeVar("Result")

_TASKS_AHEAD = 8  # For each worker. Enough to hide one slow task, and few enough to hold.
_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 60


class Workers(NamedTuple):
    submit: Callable[..., Future[Any]]
    threads: Callable[[], int]

    def map(
        self, task: Callable[..., Result], calls: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """The task's result for each tuple of arguments, in order."""
        pending: deque[Future[Result]] = deque()
        ahead = _TASKS_AHEAD * max(self.threads(), 1)
        try:
            for arguments in calls:
                pending.append(self.submit(task, *arguments))
                if len(pending) >= ahead:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                with suppress(Exception):  # A lost scheduler cannot be told.
                    future.cancel()


@contextmanager
def local_workers(jobs: int) -> Iterator[Workers]:
    executor = ThreadPoolExecutor(jobs, "preprocess")
    try:
        yield Workers(executor.submit, lambda: jobs)
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def dask_workers(address: str, shared_paths: list[Path]) -> Iterator[Workers]:
    """The workers of a running scheduler, which must all see `shared_paths` under those names."""
    distributed = require("distributed", extra="dask", purpose="--scheduler")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise NoRoomError(
            f"No Dask scheduler can be used at {address} ({error}). Start one with "
            "`dask scheduler`, or leave out --scheduler to work on this computer."
        ) from None
    with client:
        _check_workers(client, address, shared_paths)
        try:
            submit = functools.partial(client.submit, pure=False)
            yield Workers(submit, lambda: sum(client.nthreads().values()))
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
