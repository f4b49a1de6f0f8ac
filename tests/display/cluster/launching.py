"""Running real MPI jobs on this computer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil

PROGRAM = sys.executable, "-m", "tetrapuzzles"
JOBS = sys.executable, Path(__file__).with_name("jobs.py")

_TIMEOUT = 900  # Seconds. Only keeps a broken job from hanging the tests for ever.


def start(*groups, environment=None):
    """Start mpiexec. Each group is a number of ranks, followed by their command line."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [shutil.which("mpiexec", path=folders)]
    for group in groups:
        command += [*([":"] if len(command) > 1 else []), "-n", *map(str, group)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, env=environment, **pipes)


def finish(job, *, fails=False):
    """Wait for the job, check its exit code, and return its stdout and stderr."""
    try:
        out, err = job.communicate(timeout=_TIMEOUT)
    finally:
        end(job)
    assert (job.returncode != 0) == fails, err
    return out, err


def end(job):
    """Kill the job and its ranks, if it is still running."""
    if job.poll() is None:
        for process in [*psutil.Process(job.pid).children(recursive=True), job]:
            process.kill()


def mpiexec(*groups, fails=False):
    return finish(start(*groups), fails=fails)
