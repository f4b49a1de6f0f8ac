"""Reporting failures that occur before a rank has joined the job. Importing this loads no MPI."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def starting(on_cluster: bool) -> Iterator[None]:
    """Guard a command's first steps, such as loading a profile that one computer may lack.

    The other ranks would wait for ever for one that simply exited. So a rank that fails here joins
    the job, to tell them why.
    """
    try:
        yield
    except Exception as error:
        if not on_cluster:
            raise
        from .front_end import fail_at_start

        fail_at_start(error)
