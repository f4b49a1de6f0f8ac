"""Timing whole commands, and watching their memory."""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from .common import FOLDER


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of the process tree's private memory: resident, and not backed by a file."""


def measure(*command: object, runs: int = 1, **environment: str) -> Cost:
    """The median time and the highest memory of a command."""
    seconds, megabytes = zip(*(_once(command, environment) for _ in range(runs)), strict=True)
    return Cost(statistics.median(seconds), max(megabytes))


def ours(*arguments: object, runs: int = 1, **environment: str) -> Cost:
    return measure(sys.executable, "-m", "tetrapuzzles", *arguments, runs=runs, **environment)


def peer(job: str, source: Path, python: str = sys.executable) -> Cost:
    with tempfile.TemporaryDirectory(dir=FOLDER) as folder:
        script = Path(__file__).with_name("peers.py")
        return measure(python, script, job, source.absolute(), Path(folder).absolute() / "out")


def _once(command: tuple[object, ...], environment: dict[str, str]) -> Cost:
    if hasattr(os, "sync"):
        os.sync()  # Or it would wait for what earlier commands have written.
    peaks, started = [0], time.perf_counter()
    process = psutil.Popen(
        list(map(str, command)),
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )

    def watch() -> None:
        with suppress(psutil.Error):
            family = [process]
            for tick in itertools.count():
                if tick % 25 == 0:  # Listing processes is slow.
                    family = [process, *process.children(recursive=True)]
                memories = [member.memory_info() for member in family if member.is_running()]
                peaks.append(sum(memory.rss - getattr(memory, "shared", 0) for memory in memories))
                time.sleep(0.02)

    threading.Thread(target=watch, daemon=True).start()
    _, errors = process.communicate()
    seconds = time.perf_counter() - started
    if process.returncode:
        raise RuntimeError(f"{command} failed:\n{errors.decode()}")
    return Cost(seconds, max(peaks) / 2**20)
