"""The limits of MPI libraries: 32-bit counts, and calls from a second thread."""

import json

import pytest

from tests.display.cluster.launching import JOBS, mpiexec


@pytest.mark.parametrize(
    ("sizes", "collectives"),
    [((0, 2500, 701), [1000, 1000, 1000, 201]), ((1000, 0, 1000), [1000, 1000])],
)
def test_a_large_gather_goes_in_chunks(sizes, collectives):
    out, _ = mpiexec((len(sizes), *JOBS, "gather", 1000, *sizes))
    assert json.loads(out) == [True, collectives]


def test_serialised_threads_are_enough_for_the_watchdog():
    out, err = mpiexec((2, *JOBS, "threads", "serialized"))
    assert json.loads(out) == [True, True] and not err


def test_no_rank_has_a_watchdog_if_one_may_not_call_mpi_from_a_second_thread():
    out, err = mpiexec((2, *JOBS, "threads", "multiple"), (1, *JOBS, "threads", "funneled"))
    assert json.loads(out) == [False, False, False]
    assert err.startswith("Rank 2 on ") and "MPI_THREAD_SERIALIZED" in err and err.count("\n") == 1


def test_a_failure_ends_a_job_that_has_no_watchdog():
    _, err = mpiexec((2, *JOBS, "threads", "funneled", 1), fails=True)
    (line,) = (line for line in err.splitlines() if line.startswith("Rank 1 on "))
    assert "failed: Out of memory" in line
