"""Progress reporting for long work."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, float], None]
"""A callback that gets the current stage's name and the finished fraction (0 to 1) of the job."""

_SECONDS_BETWEEN_LINES = 5.0
_last_delay = float("-inf")


def silent(stage: str, done: float) -> None:
    """Ignore a progress report. This is the default `Progress`."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Return a `Progress` for one step, which maps the step's 0 to 1 onto `start` to `end`."""
    return lambda stage, done: progress(stage, start + (end - start) * done)


@contextmanager
def progress_on_stderr() -> Iterator[Progress]:
    """Yield a `Progress` that draws a bar on a terminal, or else logs a line every few seconds."""
    if not sys.stderr.isatty():
        yield _LogProgress()
        return
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    columns = rich.progress.Progress.get_default_columns()
    with rich.progress.Progress(*columns, "left", console=console, transient=True) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)


def note_delay() -> None:
    """Say that work has just been held up, so that the time until now foretells nothing."""
    global _last_delay
    _last_delay = time.monotonic()


class _LogProgress:
    """A `Progress` that logs the percentage done and the estimated time left."""

    def __init__(self) -> None:
        self._start = self._last = time.monotonic()
        self._done_at_start = 0.0

    def __call__(self, stage: str, done: float) -> None:
        now = time.monotonic()
        if _last_delay > self._start:
            self._start, self._done_at_start = now, done
        if now - self._last >= _SECONDS_BETWEEN_LINES:
            self._last, rate = now, (done - self._done_at_start) / max(now - self._start, 1e-9)
            left = f", about {(1 - done) / rate:.0f} s left" if rate > 0 else ""
            logging.getLogger("tetrapuzzles").info(f"{stage}: {done:.0%}{left}")
