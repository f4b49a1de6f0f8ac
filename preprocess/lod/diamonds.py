"""The coarser levels: each diamond merges its children's patches, simplifies, and deals them out.

All diamonds of a level aim at the same edge length, in proportion to their size, so that a cut is
as even as the display needs and no finer.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from preprocess.mesh.boundaries import add_tokens
from preprocess.mesh.point_location import nearest
from preprocess.mesh.submeshes import centroids
from preprocess.mesh.welding import first_equal, weld
from preprocess.runtime.shuffle import damaged, even_parts, starts_of
from tetrapuzzles.codec import read_payloads
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import allocating, inline, kernel
from tetrapuzzles.geometry.patch import VERTEX_COLUMNS, Patch

from .packs import Deal, Packed, Welded, read_pack, write_pack
from .simplify import simplify, thin_out

_MOST_TRIANGLES_A_MEMBER = 3000
_ROWS_AT_ONCE = 500_000  # Vertices and triangles. A batch with more is done in parts.


class Batch(NamedTuple):
    """Some diamonds of one level."""

    edge: float
    starts: Array
    """Where each diamond's members start in `nodes`."""
    nodes: Array


def simplify_diamonds(scratch: Path, batch: Batch, cells: Array, children: Array) -> Array:
    """Make the patches of a batch's members, and return their BUILT records.

    `cells` has each member's centroid, and `children` its two children's records.
    """
    rows = starts_of(children["sizes"].sum(axis=(1, 2)))[batch.starts]
    built = []
    for first, last in even_parts(rows, _ROWS_AT_ONCE):
        starts = batch.starts[first : last + 1]
        own = slice(starts[0], starts[-1])
        part = Batch(batch.edge, starts - starts[0], batch.nodes[own])
        built.append(_simplify_at_once(scratch, part, cells[own], children[own]))
    return np.concatenate(built)


def _simplify_at_once(scratch: Path, batch: Batch, cells: Array, children: Array) -> Array:
    """The diamonds lie side by side in one mesh, so that Python does nothing for each."""
    members, packed = np.diff(batch.starts), read_pack(scratch, children.ravel())
    most = _MOST_TRIANGLES_A_MEMBER * members
    mesh, runs, errors, stalled = _merge_and_simplify(packed, 2 * batch.starts, batch.edge, most)
    if not len(runs):
        raise damaged(scratch)
    for k in np.flatnonzero(stalled):
        mesh, errors[k] = _thin_out_one(mesh, runs[k:], errors[k], most[k])
    inherited = np.maximum.reduceat(children["error"].max(axis=1), batch.starts[:-1])
    owners, keepers = _find_owners(mesh.patch, runs, cells, batch.starts)
    errors = np.maximum(errors, inherited).repeat(members)
    return write_pack(scratch, mesh, Deal(batch.nodes, owners, keepers), errors)


def _thin_out_one(mesh: Welded, runs: Array, edge: float, most: int) -> tuple[Welded, float]:
    """Cluster the first of these runs, and move the others' triangles along."""
    (vertices, triangles), point_of, tokens = mesh
    (base, first), (end, last) = runs[:2].tolist()
    fine = Patch(vertices[base:end], triangles[first:last] - np.uint32(base))
    points = point_of[base:end] - np.uint32(base)
    coarse, error = thin_out(fine, points, tokens[base:end], edge, most)
    vertices[base:end], added = np.split(coarse.vertices, [end - base])
    numbers = np.r_[base:end, len(vertices) : len(vertices) + len(added)].astype(np.uint32)
    runs[1:, 1] += len(coarse.triangles) - len(fine.triangles)
    patch = Patch(
        np.concatenate([vertices, added]),
        np.concatenate([triangles[:first], numbers[coarse.triangles], triangles[last:]]),
    )
    point_of = np.append(point_of, numbers[end - base :])
    return Welded(patch, point_of, np.pad(tokens, (0, len(added)))), error


@inline
def _copy_shifted(numbers: Array, shift: int, target: Array) -> None:
    """Start `target` with `numbers` + `shift`. Slice assignment takes seconds to compile."""
    for i in range(len(numbers)):
        target[i] = numbers[i] + shift


@kernel
def _merge_and_simplify(
    packed: Packed, starts: Array, edge: float, most: Array
) -> tuple[Welded, Array, Array, Array]:
    """The mesh; each diamond's first vertex and triangle in it, or nothing if a patch is damaged;
    and each one's error, and whether it stalled. `starts` has each one's first patch."""
    words, word_starts, places, seams, seam_starts = packed
    n, count = places[-1, 0] + len(seams), len(starts) - 1
    vertices = np.empty((n, VERTEX_COLUMNS), np.int32)
    triangles = np.empty((places[-1, 1], 3), np.uint32)
    point_of, tokens = np.empty(n, np.uint32), np.zeros(n, np.int64)
    runs = np.zeros((count + 1, 2), np.int64)
    errors, stalled = np.zeros(count), np.zeros(count, np.bool_)
    for k in range(count):
        first, last, base, kept = starts[k], starts[k + 1], runs[k, 0], runs[k, 1]
        end = places[last, 0] + seam_starts[last]
        faces = places[last, 1] - places[first, 1]
        fine = Patch(vertices[base:end], triangles[kept : kept + faces])
        if not read_payloads(words, word_starts[first:], places[first : last + 1], fine):
            runs = runs[:0]
            break
        own = tokens[base:end]
        points, is_plain = _merge(fine, seams[seam_starts[first] : seam_starts[last]], own)
        coarse, errors[k], stalled[k] = simplify(fine, points, own, is_plain, edge, most[k])
        _copy_shifted(points, base, point_of[base:])
        _copy_shifted(coarse.reshape(-1), base, fine.triangles.reshape(-1))
        runs[k + 1, 0], runs[k + 1, 1] = end, kept + len(coarse)
    kept = runs[-1, 1] if len(runs) else 0
    return Welded(Patch(vertices, triangles[:kept]), point_of, tokens), runs, errors, stalled


@allocating
def _merge(patch: Patch, seams: Array, tokens: Array) -> tuple[Array, bool]:
    """Weld the patch and add up each point's token: each vertex's point, and what `weld` says.

    The seams become the patch's last vertices, which finds their points, or keeps a place for
    those that have lost all their triangles.
    """
    vertices, count = patch.vertices, len(patch.vertices) - len(seams)
    for i in range(len(seams)):
        for k in range(VERTEX_COLUMNS):
            vertices[count + i, k] = seams[i, k] if k < 3 else 0
    point_of = first_equal(vertices, np.bool_(False))
    add_tokens(seams, point_of[count:], tokens)
    return point_of, weld(Patch(vertices[:count], patch.triangles), point_of[:count])


@kernel
def _find_owners(patch: Patch, runs: Array, cells: Array, starts: Array) -> tuple[Array, Array]:
    """For each triangle, the member that holds it; for each vertex, its diamond's first member."""
    owners = np.empty(len(patch.triangles), np.uint32)
    keepers = np.zeros(len(patch.vertices), np.uint32)
    for k in range(len(runs) - 1):
        own = Patch(patch.vertices, patch.triangles[runs[k, 1] : runs[k + 1, 1]])
        nearby = nearest(centroids(own), cells[starts[k] : starts[k + 1]])
        _copy_shifted(nearby, starts[k], owners[runs[k, 1] :])
        for v in range(runs[k, 0], runs[k + 1, 0]):
            keepers[v] = starts[k]
    return owners, keepers
