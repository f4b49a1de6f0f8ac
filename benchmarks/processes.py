"""Measuring the wall-clock time and the peak memory of whole processes."""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from .common import FOLDER


class Cost(NamedTuple):
    """The wall-clock time and the peak memory of a process."""

    seconds: float
    megabytes: float
    """The peak of the process tree's private memory: resident, and not backed by a file."""


def measure(*command: object, runs: int = 1, **environment: str) -> Cost:
    """Run a command `runs` times, and return its median time and its highest memory."""
    return _summarise([_measure_once(command, environment) for _ in range(runs)])


def measure_interleaved(jobs: Mapping[str, Callable[[], Cost]], rounds: int) -> dict[str, Cost]:
    """Run every job `rounds` times, and return each one's median time and highest memory.

    The jobs alternate, so that a drift in the machine's speed affects them all alike.
    """
    runs = [{name: job() for name, job in jobs.items()} for _ in range(rounds)]
    return {name: _summarise([run[name] for run in runs]) for name in jobs}


def measure_command(*arguments: object, runs: int = 1, **environment: str) -> Cost:
    """Measure the `tetrapuzzles` program with these arguments and environment variables."""
    return measure(sys.executable, "-m", "tetrapuzzles", *arguments, runs=runs, **environment)


def measure_build(source: Path, *options: object) -> Cost:
    """Measure `preprocess` on a mesh. Any old model is deleted first, as the peers have none."""
    source.with_suffix(".tpz").unlink(missing_ok=True)
    return measure_command("preprocess", source, *options)


def measure_peer(job: str, source: Path, python: str = sys.executable) -> Cost:
    """Measure one run of a job of peers.py on the mesh `source`, and discard its output."""
    with tempfile.TemporaryDirectory(dir=FOLDER) as folder:
        script = Path(__file__).with_name("peers.py")
        return measure(python, script, job, source.absolute(), Path(folder).absolute() / "out")


def _summarise(runs: list[Cost]) -> Cost:
    """Return the median time and the highest memory of several runs."""
    seconds, megabytes = zip(*runs, strict=True)
    return Cost(statistics.median(seconds), max(megabytes))


def _measure_once(command: tuple[object, ...], environment: dict[str, str]) -> Cost:
    """Run a command, sampling the memory of its process tree every 20 ms. Raise if it fails."""
    if hasattr(os, "sync"):
        os.sync()  # Otherwise the command would wait for earlier commands' writes.
    peaks, started = [0], time.perf_counter()
    process = psutil.Popen(
        list(map(str, command)),
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )

    def sample_memory() -> None:
        with suppress(psutil.Error):
            tree = [process]
            for tick in itertools.count():
                if tick % 25 == 0:  # Listing processes is slow.
                    tree = [process, *process.children(recursive=True)]
                memories = [member.memory_info() for member in tree if member.is_running()]
                peaks.append(sum(memory.rss - getattr(memory, "shared", 0) for memory in memories))
                time.sleep(0.02)

    threading.Thread(target=sample_memory, daemon=True).start()
    _, errors = process.communicate()
    seconds = time.perf_counter() - started
    if process.returncode:
        raise RuntimeError(f"{command} failed:\n{errors.decode()}")
    return Cost(seconds, max(peaks) / 2**20)
