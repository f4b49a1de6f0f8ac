"""The coarser levels: each diamond merges its children's patches, simplifies them and splits them.

The simplified triangles go to the diamond's members, by centroid. All diamonds of a level aim at
the same edge length, in proportion to their size, so that a cut is as even as the display needs and
no finer.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from preprocess.mesh.boundaries import add_tokens
from preprocess.mesh.point_location import nearest
from preprocess.mesh.submeshes import centroids
from preprocess.mesh.welding import first_equal, weld
from preprocess.runtime.integrity import damaged
from preprocess.runtime.shuffle import even_parts, starts_of
from tetrapuzzles.codec import read_payloads
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline, kernel
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, Patch

from .packs import Assignment, Packed, WeldedMesh, read_pack, write_pack
from .simplify import cluster_to_budget, simplify

_MAX_TRIANGLES_PER_MEMBER = 3000
_MAX_ROWS_PER_PART = 500_000  # Vertices and triangles. A batch with more is done in parts.


class Batch(NamedTuple):
    """The diamonds of one level that one task simplifies."""

    edge: float
    """The target edge length, in grid steps."""
    starts: Array
    """(diamonds + 1,): the offset in `nodes` of each diamond's members."""
    nodes: Array


def simplify_diamonds(scratch: Path, batch: Batch, cells: Array, children: Array) -> Array:
    """Build the patches of a batch's n members, and return their BUILT_NODE records.

    `cells` has the (n, 3) centroids of the members' tetrahedra, and `children` has the (n, 2)
    records of their children.
    """
    rows = starts_of(children["sizes"].sum(axis=(1, 2)))[batch.starts]
    built = []
    for first, last in even_parts(rows, _MAX_ROWS_PER_PART):
        starts = batch.starts[first : last + 1]
        own = slice(starts[0], starts[-1])
        part = Batch(batch.edge, starts - starts[0], batch.nodes[own])
        built.append(_simplify_at_once(scratch, part, cells[own], children[own]))
    return np.concatenate(built)


def _simplify_at_once(scratch: Path, batch: Batch, cells: Array, children: Array) -> Array:
    """Do `simplify_diamonds` for a batch that fits in memory.

    The diamonds lie side by side in one mesh, so that no Python code runs for each.
    """
    members, packed = np.diff(batch.starts), read_pack(scratch, children.ravel())
    max_triangles = _MAX_TRIANGLES_PER_MEMBER * members
    mesh, runs, errors, deviations, stalled = _merge_and_simplify(
        packed, 2 * batch.starts, batch.edge, max_triangles
    )
    if not len(runs):
        raise damaged(scratch)
    for k in np.flatnonzero(stalled):
        mesh, errors[k] = _cluster_one_diamond(mesh, runs[k:], errors[k], max_triangles[k])
    inherited = np.maximum.reduceat(children["error"].max(axis=1), batch.starts[:-1])
    labels, fallback_labels = _assign_to_members(mesh.patch, runs, cells, batch.starts)
    errors = np.maximum(errors, inherited).repeat(members)
    built = write_pack(scratch, mesh, Assignment(batch.nodes, labels, fallback_labels), errors)
    deviations[stalled] = np.inf  # Clustering drops triangles, and adds others in their place.
    below = np.maximum.reduceat(children["deviation"].max(axis=1), batch.starts[:-1])
    built["deviation"] = _accumulate(deviations, below).repeat(members, axis=0)
    return built


def _accumulate(own: Array, below: Array) -> Array:
    """Add the (n, 4) deviations of one level to those of the levels below it.

    Displacements add up. The others are RMS values, and their squares add up.
    """
    return np.column_stack([own[:, 0] + below[:, 0], np.hypot(own[:, 1:], below[:, 1:])])


def _cluster_one_diamond(
    mesh: WeldedMesh, runs: Array, edge: float, max_triangles: int
) -> tuple[WeldedMesh, float]:
    """Finish a diamond whose edge collapses stalled, by vertex clustering.

    `runs` has the first vertex and triangle of this diamond and of the later ones, whose triangle
    offsets are updated in place. Returns the new mesh and the diamond's error.
    """
    (vertices, triangles), vertex_remap, tokens = mesh
    (base, first), (end, last) = runs[:2].tolist()
    fine = Patch(vertices[base:end], triangles[first:last] - np.uint32(base))
    points = vertex_remap[base:end] - np.uint32(base)
    coarse, error = cluster_to_budget(fine, points, tokens[base:end], edge, max_triangles)
    vertices[base:end], added = np.split(coarse.vertices, [end - base])
    numbers = np.r_[base:end, len(vertices) : len(vertices) + len(added)].astype(np.uint32)
    runs[1:, 1] += len(coarse.triangles) - len(fine.triangles)
    patch = Patch(
        np.concatenate([vertices, added]),
        np.concatenate([triangles[:first], numbers[coarse.triangles], triangles[last:]]),
    )
    vertex_remap = np.append(vertex_remap, numbers[end - base :])
    return WeldedMesh(patch, vertex_remap, np.pad(tokens, (0, len(added)))), error


@inline
def _copy_shifted(numbers: Array, shift: int, target: Array) -> None:
    """Write `numbers + shift` to the start of `target`. A slice assignment compiles slowly."""
    for i in range(len(numbers)):
        target[i] = numbers[i] + shift


@kernel
def _merge_and_simplify(
    packed: Packed, starts: Array, edge: float, max_triangles: Array
) -> tuple[WeldedMesh, Array, Array, Array, Array]:
    """Decode, merge and simplify k diamonds, whose first patches in `packed` are at `starts`.

    Returns the mesh of all the diamonds; the (k + 1, 2) offsets of their vertices and triangles in
    it, or an empty array if a patch is damaged; their errors; their (k, 4) deviations; and whether
    each one stalled.
    """
    words, word_starts, element_starts, boundary, boundary_starts = packed
    n, count = element_starts[-1, 0] + len(boundary), len(starts) - 1
    vertices = np.empty((n, VERTEX_COLUMNS), np.int32)
    triangles = np.empty((element_starts[-1, 1], 3), np.uint32)
    vertex_remap, tokens = np.empty(n, np.uint32), np.zeros(n, np.int64)
    runs = np.zeros((count + 1, 2), np.int64)
    errors, deviations, stalled = np.zeros(count), np.zeros((count, 4)), np.zeros(count, np.bool_)
    for k in range(count):
        first, last, base, kept = starts[k], starts[k + 1], runs[k, 0], runs[k, 1]
        end = element_starts[last, 0] + boundary_starts[last]
        faces = element_starts[last, 1] - element_starts[first, 1]
        fine = Patch(vertices[base:end], triangles[kept : kept + faces])
        if not read_payloads(words, word_starts[first:], element_starts[first : last + 1], fine):
            runs = runs[:0]
            break
        own = tokens[base:end]
        points, is_seamless = _merge(
            fine, boundary[boundary_starts[first] : boundary_starts[last]], own
        )
        coarse, errors[k], deviation, stalled[k] = simplify(
            fine, points, own, is_seamless, edge, max_triangles[k]
        )
        for column in range(4):
            deviations[k, column] = deviation[column]
        _copy_shifted(points, base, vertex_remap[base:])
        _copy_shifted(coarse.reshape(-1), base, fine.triangles.reshape(-1))
        runs[k + 1, 0], runs[k + 1, 1] = end, kept + len(coarse)
    kept = runs[-1, 1] if len(runs) else 0
    return (
        WeldedMesh(Patch(vertices, triangles[:kept]), vertex_remap, tokens),
        runs,
        errors,
        deviations,
        stalled,
    )


@allocating
def _merge(patch: Patch, boundary: Array, tokens: Array) -> tuple[Array, bool]:
    """Weld a diamond's joined patches, and XOR their boundary points into `tokens`.

    Returns the vertex remap, and whether there are no colour seams. The boundary points are written
    to the patch's last vertex rows. Welding then finds their points, and one that has lost all its
    triangles still has a row.
    """
    vertices, count = patch.vertices, len(patch.vertices) - len(boundary)
    for i in range(len(boundary)):
        for k in range(VERTEX_COLUMNS):
            vertices[count + i, k] = boundary[i, k] if k < 3 else 0
    vertex_remap = first_equal(vertices, np.bool_(False))
    add_tokens(boundary, vertex_remap[count:], tokens)
    return vertex_remap, weld(Patch(vertices[:count], patch.triangles), vertex_remap[:count])


@kernel
def _assign_to_members(
    patch: Patch, runs: Array, cells: Array, starts: Array
) -> tuple[Array, Array]:
    """Return the uint32 labels and fallback labels of an `Assignment` to the diamonds' members.

    A triangle goes to the member that contains its centroid. A vertex falls back on the first
    member of its diamond.
    """
    labels = np.empty(len(patch.triangles), np.uint32)
    fallback_labels = np.zeros(len(patch.vertices), np.uint32)
    for k in range(len(runs) - 1):
        own = Patch(patch.vertices, patch.triangles[runs[k, 1] : runs[k + 1, 1]])
        nearby = nearest(centroids(own), cells[starts[k] : starts[k + 1]])
        _copy_shifted(nearby, starts[k], labels[runs[k, 1] :])
        for v in range(runs[k, 0], runs[k + 1, 0]):
            fallback_labels[v] = starts[k]
    return labels, fallback_labels
