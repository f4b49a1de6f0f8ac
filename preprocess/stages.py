"""What all stages of a job share, and the first of them, which runs before numba is there."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.progress import Progress

from .partition.quantisation import Outline, outline_of
from .partition.sampling import Survey, sampling_stride, survey_chunk, union
from .readers.base.indexed import IndexedMesh
from .runtime.executors import Workers
from .runtime.scratch import Scratch

Result = TypeVar("Result")

_CHUNK_FACES = 1 << 18
_CHUNKS_A_SURVEY = 4
_FIRST_KERNELS = (
    "pipeline",
    "mesh.point_location",
    "partition.plan",
    "partition.filtering",
    "partition.buckets",
)
_LATER_KERNELS = "lod.leaves", "lod.packs", "lod.diamonds"


class Span(NamedTuple):
    """A stage, and the share of the job's time that has gone when it starts and ends."""

    name: str
    start: float
    end: float

    def part(self, start: float, end: float) -> "Span":
        whole = self.end - self.start
        return Span(self.name, self.start + whole * start, self.start + whole * end)


SURVEYING = Span("Surveying", 0.0, 0.03)
MEASURING = Span("Surveying", 0.03, 0.03)
SORTING = Span("Sorting triangles", 0.04, 0.14)
ASKING, ANSWERING = Span("Welding", 0.14, 0.19), Span("Welding", 0.19, 0.2)
LEAVES = Span("Packing leaves", 0.2, 0.38)
LEVELS = Span("Simplifying", 0.38, 0.99)


@dataclass
class Stages:
    meshes: list[IndexedMesh]
    scratch: Scratch
    workers: Workers
    progress: Progress

    def chunks(self, times: int = 1) -> list[tuple[IndexedMesh, int, int]]:
        """Each is a mesh, and the first and the last face of one task's share of it."""
        size = times * _CHUNK_FACES
        return [
            (mesh, first, min(first + size, mesh.faces.rows))
            for mesh in self.meshes
            for first in range(0, mesh.faces.rows, size)
        ]

    def watch(self, span: Span, steps: Iterable[Result], count: int) -> Iterator[Result]:
        """Pass on the `count` steps of a stage, and report its progress."""
        self.progress(span.name, span.start)
        for done, step in enumerate(steps, 1):
            yield step
            self.progress(span.name, span.part(0, done / count).end)

    def run(self, span: Span, tasks: Iterable[partial[Result]], count: int) -> Iterator[Result]:
        return self.watch(span, self.workers.run(tasks, count), count)

    def outline(self) -> Outline:
        """One worker imports numba meanwhile, and then loads kernels beside the next stages."""
        _keep_freed_memory()
        importing = self.workers.submit([partial(_preload, *_FIRST_KERNELS)])
        outline = self.scratch.stage("outline", Outline, self._survey)
        importing.result()
        self.workers.submit([partial(_preload, *_LATER_KERNELS)])
        return outline

    def _survey(self) -> Outline:
        stride = sampling_stride(sum(mesh.faces.rows for mesh in self.meshes))
        tasks = [partial(survey_chunk, *chunk, stride) for chunk in self.chunks(_CHUNKS_A_SURVEY)]
        parts = self.run(SURVEYING, tasks, len(tasks))
        survey = Survey(*map(np.concatenate, zip(*parts, strict=True)))
        if not len(survey.samples):
            raise TetraPuzzlesError(
                f"{self.meshes[0].name} has no triangle with three distinct, finite corners. "
                "Check how it was exported."
            )
        return outline_of(survey, self._measure)

    def _measure(self, limits: Array) -> tuple[Array, Array]:
        from .partition.filtering import measure_chunk

        tasks = [partial(measure_chunk, *chunk, limits) for chunk in self.chunks()]
        boxes, strays = zip(*self.run(MEASURING, tasks, len(tasks)), strict=True)
        return union(np.array(boxes)), np.concatenate(strays)


def _keep_freed_memory() -> None:
    """glibc returns freed memory to the system, from which each task then fetches it again, page by
    page. It learns to keep twice the largest block that it has seen freed, up to 32 MB."""
    np.empty(31 << 20, np.uint8)


def _preload(*modules: str) -> None:
    from tetrapuzzles.common.kernels import preload

    preload(*(f"{__package__}.{name}" for name in modules))
