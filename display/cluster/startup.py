"""Failures that come before a rank has joined the others. Importing this loads no MPI."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def starting(on_cluster: bool) -> Iterator[None]:
    """Goes round a command's first steps, such as loading a profile that one computer may lack.

    The others would wait for ever for a rank that just left. So it joins them, to say why it fails.
    """
    try:
        yield
    except Exception as error:
        if not on_cluster:
            raise
        from .front_end import fail_at_start

        fail_at_start(error)
