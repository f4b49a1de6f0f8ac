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

from tetrapuzzles import format
from tetrapuzzles.arrays import Array

from .assembly import assembling
from .buckets import TRIANGLES, sort_chunk
from .diamonds import batches_of_level, diamond_tasks
from .leaves import ANSWERS, QUESTIONS, answer_about_seams, ask_about_seams, make_leaves
from .mail import Mail, sort_mail
from .outline import Outline, union
from .packs import BUILT
from .partition import Cube, Grain, Plan, make_plan
from .reading import check_unchanged
from .sifting import Tally
from .stages import ANSWERING, ASKING, LEAVES, LEVELS, SORTING, Stages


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


def _clear_loose_triangles(scratch: Path) -> None:
    for channel in (TRIANGLES, QUESTIONS, ANSWERS):
        channel.clear(scratch)


@dataclass
class Pipeline:
    stages: Stages
    outline: Outline

    def run(self, output: Path) -> Tally:
        outline, scratch, workers = self.outline, self.stages.scratch, self.stages.workers
        grid = outline.grid
        cube = Cube.around(grid.from_model(outline.box))
        plan = scratch.stage(
            "plan", Plan, lambda: make_plan(cube, outline.samples, float(outline.triangles))
        )
        *receipts, bbox, counts = scratch.stage("triangles", _Sorted, lambda: self._sort(plan))
        triangles = Mail(*receipts)
        check_unchanged(scratch)
        answers = scratch.stage("seams", _Answers, lambda: self._find_seams(triangles))
        leaves = scratch.stage("leaves", _Built, lambda: self._leaves(plan, triangles, answers))
        workers.submit_here([partial(_clear_loose_triangles, scratch.folder)])

        built = np.zeros(len(plan.diamond), BUILT)
        built[plan.leaves()] = leaves.records
        with assembling(scratch.folder, output, len(built), workers.submit_here) as assembly:
            for records in chain(leaves, self._simplify(plan, cube, built)):
                assembly.append(records["receipt"])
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
        return Tally(bbox, counts)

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
            tasks = (partial(answer_about_seams, folder, k, questions.to(k)) for k in range(count))
            for receipts, closes in self.stages.run(ANSWERING, tasks, count):
                closed.append(closes)
                yield receipts

        return _Answers(*sort_mail(folder, ANSWERS, count, answer()), np.array(all(closed)))

    def _leaves(self, plan: Plan, triangles: Mail, answers: _Answers) -> _Built:
        buckets, seams = np.split(plan.leaves(), plan.bucket_starts[1:-1]), Mail(*answers[:2])
        tasks = (
            partial(make_leaves, self.stages.scratch.folder, nodes, triangles.to(k), seams.to(k))
            for k, nodes in enumerate(buckets)
        )
        return _Built(np.concatenate(list(self.stages.run(LEAVES, tasks, len(buckets)))))

    def _simplify(self, plan: Plan, cube: Cube, built: Array) -> Iterator[Array]:
        """Fill in the inner nodes of `built`, and give each level's records, from the finest on.

        All levels are one stream of tasks, so that workers need not wait for a level to end.
        """
        scratch, threads = self.stages.scratch, self.stages.workers.threads()
        grain = Grain.for_model(float(self.outline.triangles))
        levels = {
            f"level{level}": batches_of_level(
                plan, level, cube.cell_size(level) / grain.edges_along_a_cell, threads
            )
            for level in reversed(range(len(plan.level_starts) - 2))
        }
        left = [b for name, own in levels.items() if not scratch.has_finished(name) for b in own]
        made = self.stages.run(LEVELS, diamond_tasks(scratch.folder, plan, left, built), len(left))
        for name, batches in levels.items():
            nodes = np.concatenate([batch.nodes for batch in batches])
            if not scratch.has_finished(name):
                for batch in batches:
                    built[batch.nodes] = next(made)
            built[nodes] = scratch.stage(name, _Built, partial(_Built, built[nodes])).records
            yield built[nodes]
