"""Real Dask processes on loopback."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager


@contextmanager
def dask(*arguments, environment=None):
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1"]
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([*command, *local], env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def scheduler(folder, *options, environment=None):
    """Its address, once it listens, and its process."""
    file, deadline = folder / "scheduler.json", time.monotonic() + 120
    options = *options, "--port", 0, "--scheduler-file", file
    with dask("scheduler", *options, environment=environment) as process:
        while not (file.exists() and file.read_text().endswith("}")):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"], process


def worker(address, folder, environment=None):
    options = "--nthreads", 1, "--no-nanny", "--local-directory", folder
    return dask("worker", address, *options, environment=environment)
