"""The stages from the survey to a .tpz file. docs/architecture.md has the map.

The bytes depend on the input alone, never on the workers or on how tasks are grouped for them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage import format

from .budget import check_memory_for_buckets
from .lod.batches import batches_of_level, diamond_tasks
from .lod.leaves import ANSWERS, QUESTIONS, answer_about_seams, ask_about_seams, make_leaves
from .lod.packs import BUILT
from .output.writer import assembling
from .partition.buckets import TRIANGLES, sort_chunk
from .partition.plan import Cube, Grain, Plan, make_plan
from .partition.quantisation import Outline
from .partition.sampling import union
from .reading import check_unchanged
from .runtime.shuffle import even_parts, starts_of
from .runtime.shuffle_index import Mail, sort_mail
from .stages import ANSWERING, ASKING, LEAVES, LEVELS, SORTING, Span, Stages

_QUESTIONS_A_TASK = 50_000


class _Sorted(NamedTuple):
    receipts: Array
    starts: Array
    bbox: Array
    counts: Array


class _Answers(NamedTuple):
    receipts: Array
    starts: Array
    closed: Array


class _Built(NamedTuple):
    records: Array


class _Round(NamedTuple):
    """The making of the leaves' patches, or of one level's."""

    name: str
    span: Span
    groups: list[Array]
    """The nodes of each task."""
    tasks: Iterator[partial[Array] | None]


def _clear_loose_triangles(scratch: Path) -> None:
    for channel in (TRIANGLES, QUESTIONS, ANSWERS):
        channel.clear(scratch)


@dataclass
class Pipeline:
    stages: Stages
    outline: Outline
    memory: int
    jobs: int

    def run(self, output: Path) -> Array:
        """Returns the numbers of usable, degenerate and non-finite triangles."""
        outline, scratch, workers = self.outline, self.stages.scratch, self.stages.workers
        grid = outline.grid
        cube = Cube.around(grid.from_model(outline.box))
        plan = scratch.stage(
            "plan", Plan, lambda: make_plan(cube, outline.samples, float(outline.triangles))
        )
        *mail, bbox, counts = scratch.stage("triangles", _Sorted, lambda: self._sort(plan))
        triangles = Mail(*mail)
        check_unchanged(scratch)
        check_memory_for_buckets(self.memory, self.jobs, triangles.rows()[:, :2].sum(axis=1))
        answers = scratch.stage("seams", _Answers, lambda: self._find_seams(triangles))

        built = np.zeros(len(plan.diamond), BUILT)
        rounds = [self._leaves(plan, triangles, answers), *self._levels(plan, cube, built)]
        with assembling(scratch.folder, output, len(built), workers.submit_here) as assembly:
            for done, receipts in enumerate(self._make_patches(rounds, built)):
                if not done:  # To make room for the output.
                    workers.submit_here([partial(_clear_loose_triangles, scratch.folder)])
                assembly.append(receipts)
            self.stages.progress("Writing", LEVELS.end)
            corners = np.concatenate([bbox, outline.strays["corners"].reshape(-1, 3)])
            assembly.finish(
                plan,
                built,
                outline.strays,
                flags=format.HAS_COLOUR * self._has_colour | format.CLOSED * bool(answers.closed),
                triangles=counts[0] + len(outline.strays),
                dropped_triangles=counts[1:].sum(),
                grid_origin=grid.origin,
                grid_step=grid.step,
                cube_corner=cube.corner,
                cube_side=cube.side,
                bbox=[corners.min(axis=0), corners.max(axis=0)],
                bulk=outline.bulk.clip(*bbox),
            )
        return counts

    @property
    def _has_colour(self) -> bool:
        return any(mesh.has_colour for mesh in self.stages.meshes)

    def _sort(self, plan: Plan) -> _Sorted:
        folder, tallies = self.stages.scratch.folder, []
        tasks = [
            partial(sort_chunk, folder, number, *chunk, self._has_colour)
            for number, chunk in enumerate(self.stages.chunks())
        ]

        def sort() -> Iterator[Array]:
            for receipts, tally in self.stages.run(SORTING, tasks, len(tasks)):
                tallies.append(tally)
                yield receipts

        mail = sort_mail(folder, TRIANGLES, len(plan.bucket_starts) - 1, sort())
        boxes, counts = map(np.array, zip(*tallies, strict=True))
        return _Sorted(*mail, union(boxes), counts.sum(axis=0))

    def _find_seams(self, triangles: Mail) -> _Answers:
        folder, count, closed = self.stages.scratch.folder, len(triangles.starts) - 1, []
        tasks = (partial(ask_about_seams, folder, k, triangles.to(k)) for k in range(count))
        questions = sort_mail(folder, QUESTIONS, count, self.stages.run(ASKING, tasks, count))

        def answer() -> Iterator[Array]:
            hosts = even_parts(starts_of(questions.rows()[:, 0]), _QUESTIONS_A_TASK)
            tasks = (partial(answer_about_seams, folder, k, questions.to(k, n)) for k, n in hosts)
            for receipts, closes in self.stages.run(ANSWERING, tasks, len(hosts)):
                closed.append(closes)
                yield receipts

        return _Answers(*sort_mail(folder, ANSWERS, count, answer()), np.array(all(closed)))

    def _leaves(self, plan: Plan, triangles: Mail, answers: _Answers) -> _Round:
        buckets, seams = np.split(plan.leaves(), plan.bucket_starts[1:-1]), Mail(*answers[:2])
        tasks = (
            partial(make_leaves, self.stages.scratch.folder, nodes, triangles.to(k), seams.to(k))
            for k, nodes in enumerate(buckets)
        )
        return _Round("leaves", LEAVES, buckets, tasks)

    def _levels(self, plan: Plan, cube: Cube, built: Array) -> Iterator[_Round]:
        """From the finest to the coarsest."""
        grain = Grain.for_model(float(self.outline.triangles))
        threads = self.stages.workers.threads()
        inner, done = int(np.count_nonzero(plan.diamond != format.NONE)), 0
        for level in reversed(range(len(plan.level_starts) - 2)):
            edge = cube.cell_size(level) / grain.edges_along_a_cell
            batches = batches_of_level(plan, level, edge, threads)
            tasks = diamond_tasks(self.stages.scratch.folder, plan, batches, built)
            groups = [batch.nodes for batch in batches]
            before, done = done, done + sum(map(len, groups))
            yield _Round(f"level{level}", LEVELS.part(before / inner, done / inner), groups, tasks)

    def _make_patches(self, rounds: list[_Round], built: Array) -> Iterator[Array]:
        """Fill in `built`, and give each round's receipts.

        All rounds are one stream of tasks, so that no worker waits for a round to end.
        """
        scratch = self.stages.scratch
        left = [one for one in rounds if not scratch.has_finished(one.name)]
        tasks = chain.from_iterable(one.tasks for one in left)
        made = self.stages.workers.run(tasks, sum(len(one.groups) for one in left))
        for name, span, groups, _ in rounds:
            if not scratch.has_finished(name):
                for nodes in self.stages.watch(span, groups, len(groups)):
                    built.put(nodes, next(made))  # Indexing would copy field by field.
            nodes = np.concatenate(groups)
            (records,) = scratch.stage(name, _Built, partial(_Built, built.take(nodes)))
            built.put(nodes, records)
            yield records["receipt"]
