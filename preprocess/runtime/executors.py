"""Executors, which run tasks on this computer's threads or on a Dask cluster.

A task is a function with plain arguments, whose bulky inputs and outputs are files. It gives the
same bytes wherever and however often it runs, so a lost worker costs only a retry.
"""

import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from tetrapuzzles.common.errors import ClusterError
from tetrapuzzles.common.extras import require
from tetrapuzzles.common.threads import limit_compile_workers

Result = TypeVar("Result")
Submit: TypeAlias = Callable[[list[partial[Any]]], Future[list[Any]]]
"""Starts a batch of tasks, which one thread runs in order. Returns the future of their results."""

WAIT = None
"""A marker in a stream of tasks: the next task needs a result that has not arrived yet."""

_BATCHES_AHEAD = 8  # Per thread. Enough to hide one slow task, and few enough to hold.
_MAX_TASKS_PER_DASK_BATCH = 8  # Dask's scheduler spends milliseconds on each submission.
_SECONDS_TO_CONNECT = 10
_SECONDS_TO_WAIT_FOR_WORKERS = 60  # At the start, and after the last one has gone.
_SECONDS_BETWEEN_WORKER_CHECKS = 10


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


def _run_on_worker(tasks: list[partial[Result]]) -> list[Result]:
    """Run tasks on a Dask worker, which must keep to the cores and the memory that it was given."""
    with limit_compile_workers(0):
        return _run_all(tasks)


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
def local_executor(jobs: int) -> Iterator[Executor]:
    """Yield an executor with `jobs` threads. With one job, the calling thread does everything."""
    if jobs == 1:
        yield Executor(_run_now, _run_now, lambda: 1)
    else:
        with _pool(jobs) as submit, _pool(1) as submit_here:
            yield Executor(submit, submit_here, lambda: jobs)


@contextmanager
def dask_executor(address: str, shared_paths: list[Path]) -> Iterator[Executor]:
    """Yield an executor on the Dask cluster whose scheduler is at `address`.

    Every worker must see `shared_paths` under the same names. Any failure of the cluster or of the
    network is raised as a ClusterError, after which the run can be resumed.
    """
    distributed = require("distributed", extra="dask", purpose="--scheduler")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        remedy = "Start one with `dask scheduler`"
        if address.startswith("tls:"):
            remedy = "Check that it runs, and the certificates in ~/.config/dask/distributed.yaml"
        raise ClusterError(
            f"No Dask scheduler can be used at {address} ({error}). {remedy}; "
            "or leave out --scheduler to work on this computer."
        ) from None

    with client, _pool(1) as submit_here:
        cluster = _Cluster(distributed, client, address)
        with cluster.explaining_failures():
            _check_workers(client, address, shared_paths)
        yield Executor(cluster.submit, submit_here, cluster.threads, _MAX_TASKS_PER_DASK_BATCH)


class _Cluster(NamedTuple):
    """A connection to a Dask scheduler, whose calls raise ClusterError when the cluster fails."""

    distributed: Any
    client: Any
    address: str

    def submit(self, tasks: list[partial[Any]]) -> Any:
        name = f"{tasks[0].func.__name__}-{uuid.uuid4().hex}"
        with self.explaining_failures():
            return _ClusterFuture(
                self, self.client.submit(partial(_run_on_worker, tasks), key=name)
            )

    def threads(self) -> int:
        with self.explaining_failures():
            return sum(self.client.nthreads().values())

    def lost_workers(self) -> ClusterError:
        return ClusterError(
            f"The cluster at {self.address} has lost all its workers. "
            f"See their logs, and start some with `dask worker {self.address}`."
        )

    @contextmanager
    def explaining_failures(self, future: Any = None) -> Iterator[None]:
        """Turn Dask's and the network's exceptions into ClusterError, but not a task's own."""
        distributed = self.distributed
        try:
            yield
        except (Exception, distributed.CancelledError) as error:
            if isinstance(error, distributed.scheduler.NoWorkerError):  # Its no-workers-timeout.
                raise self.lost_workers() from None
            if isinstance(error, distributed.KilledWorker):
                cause = "a task kept killing its workers"
            elif isinstance(error, ClusterError) or (
                future is not None and future.status == "error"
            ):
                raise
            elif self.client.status != "running":
                cause = "its scheduler is gone"
            elif isinstance(error, OSError | distributed.CancelledError):
                cause = f"the connection broke or the work was cancelled ({error})"
            else:
                raise
            raise ClusterError(
                f"The cluster at {self.address} failed: {cause}. See its logs."
            ) from None


class _ClusterFuture(NamedTuple):
    """A Dask future that stops waiting once the cluster has had no workers for too long.

    By default Dask keeps tasks queued for ever, in case a worker joins.
    """

    cluster: _Cluster
    future: Any

    def result(self) -> Any:
        last_worker_seen = time.monotonic()
        with self.cluster.explaining_failures(self.future):
            while True:
                try:
                    return self.future.result(timeout=_SECONDS_BETWEEN_WORKER_CHECKS)
                except TimeoutError:
                    if self.future.status == "error":  # The task has failed, perhaps in this way.
                        return self.future.result()
                if self.cluster.threads():
                    last_worker_seen = time.monotonic()
                elif time.monotonic() - last_worker_seen > _SECONDS_TO_WAIT_FOR_WORKERS:
                    raise self.cluster.lost_workers()

    def cancel(self) -> None:
        self.future.cancel()


def _check_workers(client: Any, address: str, paths: list[Path]) -> None:
    """Wait for a first worker, then check that all of them can run tasks and see `paths`."""
    try:
        client.wait_for_workers(1, timeout=_SECONDS_TO_WAIT_FOR_WORKERS)
    except TimeoutError:
        raise ClusterError(
            f"The scheduler at {address} has no workers. Start some with `dask worker {address}`."
        ) from None
    for worker, missing in client.run(_missing, paths, on_error="return").items():
        if isinstance(missing, Exception):
            raise ClusterError(
                f"The worker at {worker} cannot run tasks ({missing}). "
                "Install the same TetraPuzzles on every worker."
            )
        if missing:
            raise ClusterError(
                f"The worker at {worker} cannot see {missing[0]}. Put the input and --scratch on "
                "a file system that every worker mounts under the same path."
            )


def _missing(paths: list[Path]) -> list[Path]:
    return [path for path in paths if not path.exists()]
