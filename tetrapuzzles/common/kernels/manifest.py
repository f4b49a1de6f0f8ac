"""The manifest, which lists the kernels that each common job calls, with their argument types.

numba compiles a kernel when it is first called, since only then are the types known. To compile
several at once, they must be known beforehand. So `manifest.json` is recorded from real runs, by
tests/tetrapuzzles/common/kernels/test_manifest.py, which fails when it is out of date. It is only a
forecast: a wrong or missing entry costs time, and never changes a result.
"""

import functools
import json
import pkgutil
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from .cache import Signature
from .signatures import decode

PATH = Path(__file__).with_name("manifest.json")


class Entry(NamedTuple):
    """One kernel with one signature."""

    name: str
    """As in `package.module:function`."""
    arguments: str
    """The signature, as JSON."""
    size: int
    """The bytes of bytecode in the kernel and its helpers, which foretell the time to compile
    it."""

    def resolve(self) -> tuple[Any, Signature]:
        """Import the kernel, and return it with its signature."""
        return pkgutil.resolve_name(self.name), tuple(map(decode, json.loads(self.arguments)))


class Job(NamedTuple):
    """A common use of the program, such as preprocessing a PLY file or rendering a quilt."""

    name: str
    modules: list[str]
    """Modules whose being imported suggests that this job is running."""
    entries: list[Entry]
    """In the order of their first calls."""


@functools.cache
def read_jobs() -> dict[str, Job]:
    """Return the manifest's jobs by name, the commonest first. The last, `all`, has every entry."""
    manifest = json.loads(PATH.read_bytes())
    entries = {
        key: Entry(key.partition("#")[0], json.dumps(arguments), size)
        for key, (size, arguments) in manifest["kernels"].items()
    }
    jobs = {
        name: Job(name, job["modules"], [entries[key] for key in job["kernels"]])
        for name, job in manifest["jobs"].items()
    }
    return jobs | {"all": Job("all", [], list(entries.values()))}


def guess_job(kernel: str, called: Collection[str], current: Job | None = None) -> Job | None:
    """Return the likeliest job, given that `kernel` is needed after the kernels `called` so far.

    The job with most of its modules imported wins, and then the one that explains most of the
    calls. It must call `kernel`, unless it is the `current` guess: what a job calls depends a
    little on the model, and a new guess wastes the work that was begun for the old one.
    """

    def likelihood(job: Job) -> tuple[int, int]:
        explained = {entry.name for entry in job.entries}.intersection(called)
        return sum(module in sys.modules for module in job.modules), len(explained)

    *jobs, _ = read_jobs().values()
    possible = [
        job for job in jobs if job is current or any(entry.name == kernel for entry in job.entries)
    ]
    return max(possible, key=likelihood, default=None)
