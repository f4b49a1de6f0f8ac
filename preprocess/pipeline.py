"""The stages that follow the sampling pass: planning, sorting, welding, simplifying and writing.

Each stage's result is saved in the scratch folder, so that a stopped run can resume. The output's
bytes depend on the input alone, never on the executor or on how tasks are batched.
docs/architecture.md has an overview.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.storage import format

from .budget import check_memory_for_buckets
from .lod.batches import batches_of_level, diamond_tasks
from .lod.leaves import FAN_QUERIES, FAN_REPLIES, join_open_fans, make_leaves, send_open_fans
from .lod.packs import BUILT_NODE, TEXTURED_LEAF
from .output.writer import model_writer
from .partition.buckets import TRIANGLES, sort_chunk
from .partition.plan import Cube, PatchSize, Plan, make_plan
from .partition.quantisation import QuantisationBounds
from .partition.sampling import union
from .reading import check_tables, check_unchanged
from .runtime.shuffle import even_parts, starts_of
from .runtime.shuffle_index import ShuffleIndex, build_index
from .stages import JOINING_FANS, LEAVES, LEVELS, SENDING_FANS, SORTING, ProgressSpan, Stages

_QUERIES_PER_TASK = 50_000


class _Sorted(NamedTuple):
    """The sorting stage's result: the buckets' shuffle index, and all chunks' filter statistics."""

    blocks: Array
    starts: Array
    bbox: Array
    counts: Array


class _Replies(NamedTuple):
    """The welding stage's result: the replies' shuffle index, and whether the surface is closed."""

    blocks: Array
    starts: Array
    closed: Array


class _Built(NamedTuple):
    """A round's result: the BUILT_NODE or TEXTURED_LEAF records of its nodes."""

    records: Array


class _Round(NamedTuple):
    """The tasks that build the patches of all the leaves, or of one level's inner nodes."""

    name: str
    span: ProgressSpan
    groups: list[Array]
    """The nodes of each task."""
    tasks: Iterator[partial[Array] | None]


def _delete_buckets(scratch: Path) -> None:
    """Delete the shuffle files that only the building of the leaves needs."""
    for channel in (TRIANGLES, FAN_QUERIES, FAN_REPLIES):
        channel.clear(scratch)


@dataclass
class Pipeline:
    """The coordinator of one job. `memory` is its limit in bytes, and `jobs` its threads."""

    stages: Stages
    bounds: QuantisationBounds
    memory: int
    jobs: int

    def run(self, output: Path, metadata: dict[str, Any]) -> Array:
        """Write the model. Return the counts of usable, degenerate and non-finite triangles."""
        bounds, scratch, executor = self.bounds, self.stages.scratch, self.stages.executor
        grid = bounds.grid
        cube = Cube.around(grid.from_model(bounds.box))
        plan = scratch.stage(
            "plan",
            Plan,
            lambda: make_plan(cube, bounds.samples, float(bounds.triangles), bounds.texels),
        )
        *index, bbox, counts = scratch.stage("triangles", _Sorted, lambda: self._sort(plan))
        triangles = ShuffleIndex(*index)
        check_unchanged(scratch)
        check_memory_for_buckets(self.memory, self.jobs, triangles.rows()[:, :2].sum(axis=1))
        replies = scratch.stage("welding", _Replies, lambda: self._weld_across_buckets(triangles))

        built = np.zeros(len(plan.diamond), BUILT_NODE)
        rounds = [self._leaves(plan, triangles, replies), *self._levels(plan, cube, built)]
        with model_writer(scratch.folder, output, len(built), executor.submit_here) as writer:
            made = self._make_patches(rounds, built)
            leaves = next(made)
            # Deleting the buckets makes room for the output.
            executor.submit_here([partial(_delete_buckets, scratch.folder)])
            writer.append(leaves["for_file"]["block"] if self._materials else leaves["block"])
            if self._materials:
                writer.append_textures(leaves["textures"])
            for records in made:
                writer.append(records["block"])
            if self._materials:
                self._finish_textured_leaves(leaves, built)
            self.stages.progress("Writing", LEVELS.end)
            corners = np.concatenate([bbox, bounds.strays["corners"].reshape(-1, 3)])
            writer.finish(
                plan,
                built,
                bounds.strays,
                metadata,
                flags=format.HAS_COLOUR * self._has_colour | format.CLOSED * bool(replies.closed),
                triangles=counts[0] + len(bounds.strays),
                dropped_triangles=counts[1:].sum(),
                grid_origin=grid.origin,
                grid_step=grid.step,
                cube_corner=cube.corner,
                cube_side=cube.side,
                bbox=[corners.min(axis=0), corners.max(axis=0)],
                bulk=bounds.bulk.clip(*bbox),
            )
            scratch.check_stages()
        return counts

    @property
    def _has_colour(self) -> bool:
        return any(mesh.has_colour for mesh in self.stages.meshes)

    @property
    def _materials(self) -> str | None:
        """The file of the materials, if the model is textured."""
        texturing = self.stages.meshes[0].texturing
        return texturing.materials if texturing else None

    def _finish_textured_leaves(self, leaves: Array, built: Array) -> None:
        """Replace the leaves' records, once their parents are built, with those for the file."""
        check_tables(self.stages.scratch, self.stages.executor)  # The leaves have read the texels.
        built.put(leaves["textures"]["receiver"], leaves["for_file"])
        if count := np.count_nonzero(leaves["is_reduced"]):
            logging.getLogger("tetrapuzzles").warning(
                f"{self.stages.meshes[0].name}: {count:,} of its {len(leaves):,} finest patches "
                "use too many texels for one atlas, and keep their texture at a lower resolution."
            )

    def _sort(self, plan: Plan) -> _Sorted:
        """Filter and quantise every chunk of faces, and shuffle its triangles to their buckets."""
        folder, chunk_statistics = self.stages.scratch.folder, []
        tasks = [
            partial(sort_chunk, folder, number, *chunk, self._has_colour)
            for number, chunk in enumerate(self.stages.chunks())
        ]

        def sort() -> Iterator[Array]:
            for blocks, statistics in self.stages.run(SORTING, tasks, len(tasks)):
                chunk_statistics.append(statistics)
                yield blocks

        index = build_index(folder, TRIANGLES, len(plan.bucket_starts) - 1, sort())
        if not self._materials:  # Nothing reads the tables after this.
            check_tables(self.stages.scratch, self.stages.executor)
        boxes, counts = map(np.array, zip(*chunk_statistics, strict=True))
        return _Sorted(*index, union(boxes), counts.sum(axis=0))

    def _weld_across_buckets(self, triangles: ShuffleIndex) -> _Replies:
        """Run the first two welding rounds, which `lod.leaves` describes."""
        folder, count, closed = self.stages.scratch.folder, len(triangles.starts) - 1, []
        tasks = (partial(send_open_fans, folder, k, triangles.blocks_for(k)) for k in range(count))
        queries = build_index(
            folder, FAN_QUERIES, count, self.stages.run(SENDING_FANS, tasks, count)
        )

        def reply() -> Iterator[Array]:
            hosts = even_parts(starts_of(queries.rows()[:, 0]), _QUERIES_PER_TASK)
            tasks = (partial(join_open_fans, folder, k, queries.blocks_for(k, n)) for k, n in hosts)
            for blocks, is_closed in self.stages.run(JOINING_FANS, tasks, len(hosts)):
                closed.append(is_closed)
                yield blocks

        return _Replies(*build_index(folder, FAN_REPLIES, count, reply()), np.array(all(closed)))

    def _leaves(self, plan: Plan, triangles: ShuffleIndex, replies: _Replies) -> _Round:
        """Return the round that builds the leaf patches, with one task for each bucket."""
        folder, index = self.stages.scratch.folder, ShuffleIndex(*replies[:2])
        buckets = np.split(plan.leaves(), plan.bucket_starts[1:-1])
        make: Callable[..., Array] = make_leaves
        if self._materials:
            from .lod.textured_leaves import make_textured_leaves as make  # Needs Pillow.
        materials = [self._materials] if self._materials else []
        tasks = (
            partial(make, folder, nodes, triangles.blocks_for(k), index.blocks_for(k), *materials)
            for k, nodes in enumerate(buckets)
        )
        return _Round("leaves", self._spans[0], buckets, tasks)

    @property
    def _spans(self) -> tuple[ProgressSpan, ProgressSpan]:
        """The progress spans of the leaves and of the levels. Textures make the leaves slower."""
        if not self._materials:
            return LEAVES, LEVELS
        return LEAVES._replace(name="Packing textures", end=0.85), LEVELS._replace(start=0.85)

    def _levels(self, plan: Plan, cube: Cube, built: Array) -> Iterator[_Round]:
        """Yield the round of each level of diamonds, from the finest to the coarsest."""
        patch_size = PatchSize.for_model(float(self.bounds.triangles))
        threads = self.stages.executor.threads()
        inner, done = int(np.count_nonzero(plan.diamond != format.NONE)), 0
        for level in reversed(range(len(plan.level_starts) - 2)):
            edge = cube.cell_size(level) / patch_size.edges_per_cell
            batches = batches_of_level(plan, level, edge, threads)
            tasks = diamond_tasks(self.stages.scratch.folder, plan, batches, built)
            groups = [batch.nodes for batch in batches]
            before, done = done, done + sum(map(len, groups))
            yield _Round(
                f"level{level}", self._spans[1].part(before / inner, done / inner), groups, tasks
            )

    def _make_patches(self, rounds: list[_Round], built: Array) -> Iterator[Array]:
        """Run or resume the rounds, filling `built`, and yield each round's records.

        All rounds form one stream of tasks, so that no worker waits for a round to end.
        """
        scratch = self.stages.scratch
        unfinished = [one for one in rounds if not scratch.has_finished(one.name)]
        tasks = chain.from_iterable(one.tasks for one in unfinished)
        results = self.stages.executor.run(tasks, sum(len(one.groups) for one in unfinished))
        for name, span, groups, _ in rounds:
            parts = []
            if not scratch.has_finished(name):
                for nodes in self.stages.watch(span, groups, len(groups)):
                    parts.append(next(results))
                    _put_for_parents(built, nodes, parts[-1])
            (records,) = scratch.stage(name, _Built, partial(_join, parts))
            _put_for_parents(built, np.concatenate(groups), records)
            yield records


def _join(parts: list[Array]) -> _Built:
    """Concatenate records as bytes, which keeps their padding and is faster than by field."""
    return _Built(np.frombuffer(b"".join(part.tobytes() for part in parts), parts[0].dtype))


def _put_for_parents(built: Array, nodes: Array, records: Array) -> None:
    """Note these nodes' patches for their parent diamonds. Indexing would copy field by field."""
    built.put(nodes, records["for_parent"] if records.dtype == TEXTURED_LEAF else records)
