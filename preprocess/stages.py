"""The context that all stages of a job share, and the sampling pass, which needs no numba."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.progress import Progress

from .partition.quantisation import QuantisationBounds, choose_bounds
from .partition.sampling import Sample, sample_chunk, sampling_stride, union
from .readers.base.indexed import IndexedMesh
from .runtime.executors import Executor
from .runtime.scratch import Scratch

Result = TypeVar("Result")

_CHUNK_FACES = 1 << 18
_CHUNKS_PER_SAMPLING_TASK = 4
_FIRST_KERNELS = (
    "pipeline",
    "mesh.point_location",
    "partition.plan",
    "partition.filtering",
    "partition.buckets",
)
_LATER_KERNELS = "lod.leaves", "lod.packs", "lod.diamonds"


class ProgressSpan(NamedTuple):
    """A stage's name, and the finished fractions of the job at the stage's start and end."""

    name: str
    start: float
    end: float

    def part(self, start: float, end: float) -> "ProgressSpan":
        """Return the span between two fractions (0 to 1) of this one."""
        whole = self.end - self.start
        return ProgressSpan(self.name, self.start + whole * start, self.start + whole * end)


SAMPLING = ProgressSpan("Surveying", 0.0, 0.03)
MEASURING = ProgressSpan("Surveying", 0.03, 0.03)
SORTING = ProgressSpan("Sorting triangles", 0.04, 0.14)
SENDING_FANS, JOINING_FANS = ProgressSpan("Welding", 0.14, 0.19), ProgressSpan("Welding", 0.19, 0.2)
LEAVES = ProgressSpan("Packing leaves", 0.2, 0.38)
LEVELS = ProgressSpan("Simplifying", 0.38, 0.99)


@dataclass
class Stages:
    """One job's input meshes, scratch folder, executor and progress callback."""

    meshes: list[IndexedMesh]
    scratch: Scratch
    executor: Executor
    progress: Progress

    def chunks(self, times: int = 1) -> list[tuple[IndexedMesh, int, int]]:
        """Divide the faces into (mesh, first, end) ranges, of `times` the usual chunk size."""
        size = times * _CHUNK_FACES
        return [
            (mesh, first, min(first + size, mesh.faces.rows))
            for mesh in self.meshes
            for first in range(0, mesh.faces.rows, size)
        ]

    def watch(self, span: ProgressSpan, steps: Iterable[Result], count: int) -> Iterator[Result]:
        """Yield the `count` items of `steps`, reporting progress through `span` after each."""
        self.progress(span.name, span.start)
        for done, step in enumerate(steps, 1):
            yield step
            self.progress(span.name, span.part(0, done / count).end)

    def run(
        self, span: ProgressSpan, tasks: Iterable[partial[Result]], count: int
    ) -> Iterator[Result]:
        """Run `count` tasks on the executor, yielding results in order and reporting progress."""
        return self.watch(span, self.executor.run(tasks, count), count)

    def quantisation_bounds(self) -> QuantisationBounds:
        """Run or resume the sampling pass, and return the bounds that follow from it.

        Meanwhile one worker imports numba and loads the first kernels. The later kernels load while
        the next stages run.
        """
        _keep_freed_memory()
        importing = self.executor.submit([partial(_preload, *_FIRST_KERNELS)])
        bounds = self.scratch.stage("bounds", QuantisationBounds, self._sample)
        importing.result()
        self.executor.submit([partial(_preload, *_LATER_KERNELS)])
        return bounds

    def _sample(self) -> QuantisationBounds:
        stride = sampling_stride(sum(mesh.faces.rows for mesh in self.meshes))
        tasks = [
            partial(sample_chunk, *chunk, stride)
            for chunk in self.chunks(_CHUNKS_PER_SAMPLING_TASK)
        ]
        parts = self.run(SAMPLING, tasks, len(tasks))
        sample = Sample(*map(np.concatenate, zip(*parts, strict=True)))
        if not len(sample.samples):
            raise TetraPuzzlesError(
                f"{self.meshes[0].name} has no triangle with three distinct, finite corners. "
                "Check how it was exported."
            )
        return choose_bounds(sample, self._measure)

    def _measure(self, limits: Array) -> tuple[Array, Array]:
        """Read every face. Return the box of the triangles within `limits`, and the strays."""
        from .partition.filtering import measure_chunk

        tasks = [partial(measure_chunk, *chunk, limits) for chunk in self.chunks()]
        boxes, strays = zip(*self.run(MEASURING, tasks, len(tasks)), strict=True)
        return union(np.array(boxes)), np.concatenate(strays)


def _keep_freed_memory() -> None:
    """Make glibc keep freed memory, so that each task need not fault its pages in again.

    glibc raises its trim threshold to twice the largest block, of up to 32 MB, that it has seen
    freed.
    """
    np.empty(31 << 20, np.uint8)


def _preload(*modules: str) -> None:
    """Import these modules of this package, and load their cached kernels."""
    from tetrapuzzles.common.kernels import preload

    preload(*(f"{__package__}.{name}" for name in modules))
