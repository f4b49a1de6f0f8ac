"""The stages from tables of faces to a .tpz file. docs/architecture.md has the map.

How the work is divided depends on the input alone, never on the workers, so neither do the bytes.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tetrapuzzles import format
from tetrapuzzles.arrays import Array
from tetrapuzzles.errors import TetraPuzzlesError
from tetrapuzzles.progress import Progress

from .assembly import assemble
from .buckets import TRIANGLES, sort_chunk
from .diamonds import batches_of_level, simplify_diamonds
from .leaves import ANSWERS, QUESTIONS, answer_about_seams, ask_about_seams, make_leaves
from .mail import Mail, sort_mail
from .packs import BUILT
from .partition import Cube, Grain, Plan, make_plan
from .readers.indexed import IndexedMesh
from .reading import check_unchanged
from .scratch import Scratch
from .survey import (
    NO_LIMITS,
    Outline,
    Survey,
    outline_of,
    sampling_stride,
    survey_chunk,
    tighter_limits,
)
from .workers import Workers

Result = TypeVar("Result")

_CHUNK_FACES = 1 << 18

# The share of the time that has gone when each stage starts and ends.
_SURVEYING, _SORTING, _ASKING = (0.0, 0.06), (0.08, 0.18), (0.18, 0.23)
_ANSWERING, _LEAVES, _LEVELS = (0.23, 0.24), (0.24, 0.38), (0.38, 0.97)


class _Answers(NamedTuple):
    receipts: Array
    starts: Array
    closed: Array


class _Built(NamedTuple):
    records: Array


def _clear_loose_triangles(scratch: Path) -> None:
    for channel in (TRIANGLES, QUESTIONS, ANSWERS):
        channel.clear(scratch)


@dataclass
class Pipeline:
    meshes: list[IndexedMesh]
    scratch: Scratch
    workers: Workers
    progress: Progress

    def run(self, output: Path) -> Outline:
        outline = self.scratch.stage("outline", Outline, self._survey)
        grid = outline.grid
        cube = Cube.around(grid.from_model(outline.bbox))
        plan = self.scratch.stage("plan", Plan, lambda: make_plan(cube, *outline.weighted_samples))
        triangles = self.scratch.stage("triangles", Mail, lambda: self._sort(plan))
        check_unchanged(self.scratch)
        answers = self.scratch.stage("seams", _Answers, lambda: self._find_seams(triangles))
        leaves = self.scratch.stage(
            "leaves", _Built, lambda: self._leaves(plan, triangles, answers)
        )
        clearing = self.workers.submit(_clear_loose_triangles, self.scratch.folder)

        built = np.zeros(len(plan.diamond), BUILT)
        built[plan.leaves()] = leaves.records
        self._simplify(plan, cube, Grain.for_model(outline.counts[0]), built)
        clearing.result()
        self.progress("Writing", _LEVELS[1])
        usable, degenerate, non_finite = outline.counts
        assemble(
            self.scratch.folder,
            output,
            plan,
            built,
            outline.strays,
            flags=format.HAS_COLOUR * self._has_colour | format.CLOSED * bool(answers.closed),
            triangles=usable + len(outline.strays),
            dropped_triangles=degenerate + non_finite,
            grid_origin=grid.origin,
            grid_step=grid.step,
            cube_corner=cube.corner,
            cube_side=cube.side,
            bbox=outline.whole_bbox,
            bulk=outline.bulk,
        )
        return outline

    @property
    def _has_colour(self) -> bool:
        return any(mesh.has_colour for mesh in self.meshes)

    def _chunks(self) -> list[tuple[IndexedMesh, int, int]]:
        return [
            (mesh, first, min(first + _CHUNK_FACES, mesh.faces.rows))
            for mesh in self.meshes
            for first in range(0, mesh.faces.rows, _CHUNK_FACES)
        ]

    def _map(
        self,
        stage: str,
        span: tuple[float, float],
        task: Callable[..., Result],
        calls: Iterable[tuple[Any, ...]],
        count: int,
    ) -> Iterator[Result]:
        start, end = span
        self.progress(stage, start)
        for done, result in enumerate(self.workers.map(task, calls), 1):
            yield result
            self.progress(stage, start + (end - start) * done / count)

    def _survey(self, limits: Array = NO_LIMITS) -> Outline:
        stride = sampling_stride(sum(mesh.faces.rows for mesh in self.meshes))
        calls = [(*chunk, stride, limits) for chunk in self._chunks()]
        parts = self._map("Surveying", _SURVEYING, survey_chunk, calls, len(calls))
        survey = Survey(*map(np.concatenate, zip(*parts, strict=True)))
        if not len(survey.samples):
            raise TetraPuzzlesError(
                f"{self.meshes[0].name} has no triangle with three distinct, finite corners. "
                "Check how it was exported."
            )
        if limits is NO_LIMITS and (tighter := tighter_limits(survey)) is not None:
            return self._survey(tighter)
        return outline_of(survey, limits)

    def _sort(self, plan: Plan) -> Mail:
        folder, colour = self.scratch.folder, self._has_colour
        calls = [(folder, k, *chunk, colour) for k, chunk in enumerate(self._chunks())]
        sent = self._map("Sorting triangles", _SORTING, sort_chunk, calls, len(calls))
        return sort_mail(folder, TRIANGLES, len(plan.bucket_starts) - 1, sent)

    def _find_seams(self, triangles: Mail) -> _Answers:
        folder, count, closed = self.scratch.folder, len(triangles.starts) - 1, []
        calls = ((folder, bucket, triangles.to(bucket)) for bucket in range(count))
        sent = self._map("Welding", _ASKING, ask_about_seams, calls, count)
        questions = sort_mail(folder, QUESTIONS, count, sent)

        def answer() -> Iterator[Array]:
            calls = ((folder, host, questions.to(host)) for host in range(count))
            for receipts, closes in self._map(
                "Welding", _ANSWERING, answer_about_seams, calls, count
            ):
                closed.append(closes)
                yield receipts

        return _Answers(*sort_mail(folder, ANSWERS, count, answer()), np.array(all(closed)))

    def _leaves(self, plan: Plan, triangles: Mail, answers: _Answers) -> _Built:
        buckets, seams = np.split(plan.leaves(), plan.bucket_starts[1:-1]), Mail(*answers[:2])
        folder = self.scratch.folder
        calls = ((folder, nodes, triangles.to(k), seams.to(k)) for k, nodes in enumerate(buckets))
        made = self._map("Packing leaves", _LEAVES, make_leaves, calls, len(buckets))
        return _Built(np.concatenate(list(made)))

    def _simplify(self, plan: Plan, cube: Cube, grain: Grain, built: Array) -> None:
        """Fill in the inner nodes of `built`, from the finest level to the coarsest."""
        levels = [plan.members(level) for level in range(len(plan.level_starts) - 2)]
        marks = np.cumsum([0] + [len(members) for members in reversed(levels)])
        marks = _LEVELS[0] + (_LEVELS[1] - _LEVELS[0]) * marks / max(marks[-1], 1)
        for done, level in enumerate(reversed(range(len(levels)))):

            def simplify(level: int = level, done: int = done) -> _Built:
                edge = cube.cell_size(level) / grain.edges_along_a_cell
                batches = batches_of_level(plan, level, edge, built)
                calls = [(self.scratch.folder, batch) for batch in batches]
                span = marks[done], marks[done + 1]
                made = self._map("Simplifying", span, simplify_diamonds, calls, len(calls))
                return _Built(np.concatenate(list(made)))

            built[levels[level]] = self.scratch.stage(f"level{level}", _Built, simplify).records
