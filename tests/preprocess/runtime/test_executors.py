"""The same bytes from any number of threads, and from a real Dask cluster on loopback."""

import os
import socket
import threading
from functools import partial

import numpy as np
import pytest
from distributed import Client

import preprocess
from datasets.ply import write_mesh
from datasets.shell import write_shell
from preprocess import pipeline
from preprocess.lod import batches, diamonds
from preprocess.partition import plan as partition
from preprocess.runtime import executors
from tests import shapes
from tests.preprocess.clusters import scheduler, worker
from tetrapuzzles.common.errors import ClusterError, NoRoomError
from tetrapuzzles.common.threads import max_compile_workers


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """An input of several chunks and buckets, and the bytes that one thread makes of it."""
    source = write_shell(tmp_path_factory.mktemp("job") / "a.ply", 6e5)
    return source, preprocess.build(source, jobs=1).output.read_bytes()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, and the processes of the scheduler and its two workers."""
    with (
        scheduler(tmp_path) as (address, head),
        worker(address, tmp_path) as first,
        worker(address, tmp_path) as second,
    ):
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, [head, first, second]


@pytest.mark.parametrize("jobs", [2, 5])
def test_any_number_of_threads_gives_the_same_bytes(job, tmp_path, jobs):
    assert preprocess.build(job[0], tmp_path / "a.tpz", jobs=jobs).output.read_bytes() == job[1]


@pytest.mark.parametrize("shape", ["torus", "gravel", "confetti", "lace"])
def test_the_sizes_of_tasks_change_no_byte(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(partition, "BUCKET_TRIANGLES", 9000)
    monkeypatch.setattr(batches, "_BATCHES_PER_THREAD", 1)
    source = write_mesh(tmp_path / "a.ply", *getattr(shapes, shape)())
    in_large_tasks = preprocess.build(source, jobs=1).output.read_bytes()
    monkeypatch.setattr(diamonds, "_MAX_ROWS_PER_PART", 1000)
    monkeypatch.setattr(pipeline, "_QUERIES_PER_TASK", 100)
    monkeypatch.delattr(os, "preadv")  # As on Windows.
    assert preprocess.build(source, jobs=3).output.read_bytes() == in_large_tasks


@pytest.mark.parametrize("batch", [1, 3, 8])
@pytest.mark.parametrize("jobs", [1, 3])
def test_tasks_that_wait_for_earlier_ones_come_back_in_order(jobs, batch):
    needs = np.arange(500) - np.random.default_rng(0).integers(1, 200, 500)
    results = []

    def tasks():
        for number, need in enumerate(needs):
            while need >= len(results):
                yield executors.WAIT
            yield partial(int, number)

    with executors.local_executor(jobs) as executor:
        for result in executor._replace(max_tasks_per_batch=batch).run(tasks(), 500):
            results += [result]
    assert results == list(range(500))


def test_one_job_starts_no_thread_or_process(job, tmp_path, monkeypatch):
    started, workers = [], set()
    monkeypatch.setattr(threading.Thread, "start", started.append)

    def note(stage, done):
        workers.add(max_compile_workers() if done < 1 else 0)

    preprocess.build(job[0], tmp_path / "a.tpz", jobs=1, progress=note)
    assert (started, workers) == ([], {0})


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(job, cluster, tmp_path, monkeypatch):
    address, processes = cluster
    monkeypatch.setattr(executors, "_BATCHES_AHEAD", 2)  # So that so few tasks are grouped too.

    def kill_a_worker(stage, done):
        if done > 0.5:
            processes[1].kill()

    with Client(address) as client:
        client.get_task_stream()  # Starts the record.
        summary = preprocess.build(
            job[0], tmp_path / "a.tpz", scheduler=address, progress=kill_a_worker
        )
        tasks = client.get_task_stream()
    assert summary.output.read_bytes() == job[1]
    assert len({task["worker"] for task in tasks}) == 2
    names = {task["key"].split("-")[0] for task in tasks}
    assert names >= {"sample_chunk", "sort_chunk", "make_leaves", "simplify_diamonds"}


def test_a_run_whose_scheduler_dies_says_so_and_resumes(job, cluster, tmp_path, monkeypatch):
    address, processes = cluster
    monkeypatch.setattr(executors, "_SECONDS_TO_CONNECT", 3)

    def kill_the_scheduler(stage, done):
        if done > 0.5:
            processes[0].kill()

    with pytest.raises(ClusterError, match="again") as caught:
        preprocess.build(job[0], tmp_path / "a.tpz", scheduler=address, progress=kill_the_scheduler)
    assert not isinstance(caught.value, NoRoomError)
    for process in processes:
        process.kill()
    stages = set()
    summary = preprocess.build(
        job[0], tmp_path / "a.tpz", progress=lambda stage, _: stages.add(stage)
    )
    assert "Packing leaves" not in stages
    assert summary.output.read_bytes() == job[1]


def test_a_run_whose_workers_all_die_says_so_and_resumes(job, cluster, tmp_path, monkeypatch):
    (address, processes), output, stages = cluster, tmp_path / "a.tpz", set()
    monkeypatch.setattr(executors, "_SECONDS_TO_WAIT_FOR_WORKERS", 2)
    monkeypatch.setattr(executors, "_SECONDS_BETWEEN_WORKER_CHECKS", 0.5)

    def kill_the_workers(stage, done):
        if done > 0.5:
            for process in processes[1:]:
                process.kill()

    with (
        executors.dask_executor(address, []) as executor,
        pytest.raises(FileNotFoundError),  # A task's own OSError is no failure of the network.
    ):
        executor.submit([partial(os.stat, tmp_path / "missing")]).result()
    with pytest.raises(ClusterError, match=r"(?s)lost all its workers.*Run again to resume"):
        preprocess.build(job[0], output, scheduler=address, progress=kill_the_workers)
    with pytest.raises(ClusterError, match=r"(?s)has no workers.*Run again to resume"):
        preprocess.build(job[0], output, scheduler=address)
    preprocess.build(job[0], output, progress=lambda stage, _: stages.add(stage))
    assert "Packing leaves" not in stages
    assert output.read_bytes() == job[1]


def test_a_missing_scheduler_is_named(job, run, tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "_SECONDS_TO_CONNECT", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # It does not listen, so it refuses.
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        printed = run(
            "preprocess", job[0], "-o", tmp_path / "a.tpz", "--scheduler", address, code=1
        )
    assert address in printed.err
    assert not list(tmp_path.iterdir())
