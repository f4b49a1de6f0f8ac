"""The sorting pass: quantise every triangle, and shuffle it to the bucket that has its leaf.

A bucket is a run of neighbouring leaves that one task can process in memory.
"""

from pathlib import Path

import numpy as np

from preprocess.mesh.submeshes import centroids, split_mesh
from preprocess.mesh.welding import first_equal, weld
from preprocess.readers.base.indexed import ATTRIBUTES, Chunk, IndexedMesh
from preprocess.runtime.scratch import map_stage
from preprocess.runtime.shuffle import Channel, starts_of
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.grid import Grid
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, VERTEX_COLUMNS, Patch

from .filtering import FilterStatistics, filter_triangles
from .plan import Plan
from .quantisation import QuantisationBounds

VERTEX = np.dtype((np.int32, VERTEX_COLUMNS))
TRIANGLES = Channel(
    "triangles", (VERTEX, np.dtype((np.uint32, 3)), np.dtype(np.uint16), ATTRIBUTES)
)
"""The channel to the buckets: vertices, triangles, each triangle's leaf within its bucket, and in a
textured model each triangle's attributes."""


def sort_chunk(
    scratch: Path, number: int, mesh: IndexedMesh, first: int, last: int, colour: bool
) -> tuple[Array, FilterStatistics]:
    """Send faces `first` to before `last` of a mesh to their buckets, as sender `number`.

    Returns the records of the non-empty blocks, and the chunk's filter statistics.
    """
    plan, bounds = (
        map_stage(scratch, "plan", Plan),
        map_stage(scratch, "bounds", QuantisationBounds),
    )
    chunk = mesh.read_chunk(first, last, with_colours=colour and not mesh.texturing)
    indices = np.empty(len(chunk.triangles) if mesh.texturing else 0, np.uint32)
    triangles, _, statistics = filter_triangles(chunk, bounds.limits, indices)
    patch = Patch(_quantise(chunk, bounds.grid), triangles)
    del chunk
    if mesh.is_soup:  # Welding within the chunk saves later stages five vertices in six.
        weld(patch, first_equal(patch.vertices, False))
    ranks = plan.locate(centroids(patch))
    low, high = plan.bucket_of(np.array([ranks.min(), ranks.max()])) if len(ranks) else (0, 0)
    starts = plan.bucket_starts[low : high + 2].astype(np.uint32)
    labels = np.arange(len(starts) - 1, dtype=np.uint32).repeat(np.diff(starts))
    labels = labels.take(ranks - starts[0])
    leaves = (ranks - starts.take(labels)).astype(np.uint16)
    (vertices, triangles, runs), _, sources = split_mesh(patch, labels, len(starts) - 1)
    attributes = np.empty(0, ATTRIBUTES), np.zeros(len(runs), np.int64)
    if mesh.texturing:
        attributes = mesh.texturing.attributes.read(first, last).take(indices[sources]), runs[:, 1]
    blocks = TRIANGLES.send(
        scratch,
        number,
        np.arange(low, high + 1),
        (vertices, runs[:, 0]),
        (triangles, runs[:, 1]),
        (leaves.take(sources), runs[:, 1]),
        attributes,
    )
    return blocks[blocks["rows"][:, 0] > 0], statistics


def read_bucket(
    scratch: Path, blocks: Array, tables: int | None = None
) -> tuple[Patch, list[Array]]:
    """Return a bucket's triangles as one unwelded mesh, and its other tables, up to `tables`."""
    vertices, triangles, *others = TRIANGLES.receive(scratch, blocks, tables)
    _renumber(triangles, starts_of(blocks["rows"][:, 0]), starts_of(blocks["rows"][:, 1]))
    return Patch(vertices, triangles), others


@kernel
def _quantise(chunk: Chunk, grid: Grid) -> Array:
    """Return a chunk's vertices rounded to the grid, as (n, 5) int32 rows."""
    vertices = np.empty((len(chunk.positions), VERTEX_COLUMNS), np.int32)
    per_unit = 1 / grid.step
    for v in range(len(vertices)):
        for k in range(3):
            steps = (chunk.positions[v, k] - grid.origin[k]) * per_unit + 0.5
            vertices[v, k] = int(steps) if 0 <= steps < 2**31 else 0  # Else no triangle uses it.
        vertices[v, COLOUR] = chunk.colours[v] if len(chunk.colours) else 0
        vertices[v, NORMAL] = chunk.normals[v] if len(chunk.normals) else 0
    return vertices


@kernel
def _renumber(triangles: Array, vertex_starts: Array, triangle_starts: Array) -> None:
    """Add each block's vertex offset to its triangles, so that they index the joined vertices."""
    for run in range(len(vertex_starts) - 1):
        corners = triangles[triangle_starts[run] : triangle_starts[run + 1]].reshape(-1)
        for i in range(len(corners)):
            corners[i] += vertex_starts[run]
