"""Baking the colours and normals of finer patches into a texture for a simplified one.

Each texel takes the closest point on the *sources*: the patches nearby that are exact, or whose
edges are no longer than a texel, so that their vertex colours hold all the detail that fits. The
work therefore depends on the number of texels, and not on the size of the model.
"""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.kernels import inline, kernel
from tetrapuzzles.geometry.attributes import (
    pack_colour,
    unpack_colours,
    unpack_normals,
)
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, Patch, TexturedPatch
from tetrapuzzles.geometry.vectors import add, dot, row, scale, set_row, subtract, unit
from tetrapuzzles.storage.format import NONE, ROOTS
from tetrapuzzles.storage.model import Model

from .closest_points import Queries, find_closest
from .texels import UNCOVERED, barycentric, clamp_weights, interpolate, sample
from .unwrapping import face_normals, unwrap

_MAX_PATCH_TEXELS = 4 << 20
_MAX_BATCH_TRIANGLES = 1 << 19
_OVERSAMPLING = 1.4  # Slightly finer texels make up for the blur of resampling.
_SEARCH_RADIUS, _BACK_PENALTY = 2.0, 0.75  # Distances, in the simplified patch's edge lengths.
_NO_IMAGE = np.frombuffer(b"", np.uint32).reshape(0, 0)


class _Source(NamedTuple):
    """The triangles of a finer patch that are near enough to matter."""

    node: int
    triangles: Array
    corners: Array
    """(m, 3, 3) float32, from the centre of the simplified patch."""


class _Surface(NamedTuple):
    """What is sampled of a patch. The last four are a `TexturedPatch`'s, or empty."""

    triangles: Array
    colours: Array
    normals: Array
    uvs: Array
    charts: Array
    texels: Array
    normal_offsets: Array


def texture_rows(model: Model, node: int) -> range:
    """Return a node's rows in `model.texture_levels`, from fine to coarse. Most nodes have none."""
    nodes = model.texture_levels["node"]  # Numpy's search would copy this strided column.
    return range(bisect.bisect_left(nodes, node), bisect.bisect_right(nodes, node))


def bake(model: Model, node: int, patch: Patch, texels_per_triangle: float) -> TexturedPatch:
    """Unwrap a simplified node's patch, and return it with a texture and normal offsets."""
    positions = patch.vertices[:, :3].astype(float)
    areas = np.linalg.norm(face_normals(positions[patch.triangles]), axis=1) / 2
    edge = max(float(model.tables.nodes["error"][node]), math.sqrt(2 * areas.mean()), 1.0)
    radius, centre = _SEARCH_RADIUS * edge, positions.mean(axis=0)
    box = np.array([positions.min(axis=0) - radius, positions.max(axis=0) + radius])
    texel_size = max(math.sqrt(areas.mean() / texels_per_triangle), 1.0)
    nodes = _nodes_in_box(model, box, texel_size)
    finest = min((_finest_detail(model, source) for source in nodes), default=edge)
    texel_size = max(texel_size, min(finest, edge) / _OVERSAMPLING)

    baked, owners = unwrap(patch, texel_size, _MAX_PATCH_TEXELS)
    covered = np.flatnonzero(owners != UNCOVERED)
    points, normals, weights = np.empty((3, len(covered), 3), np.float32)
    queries = Queries(points, normals, np.full(len(covered), radius**2, np.float32), weights)
    own, images = _surface(baked), (baked.texels.ravel(), baked.normal_offsets.ravel())
    _start(own, baked.vertices[:, :3] - centre, owners, covered, queries, *images)
    for batch in _source_batches(model, nodes, box, centre):
        corners = np.concatenate([source.corners for source in batch])
        found = find_closest(corners, queries, (_BACK_PENALTY * edge) ** 2)
        first = 0
        for source in batch:
            matched = np.flatnonzero((found >= first) & (found < first + len(source.triangles)))
            if len(matched):
                surface = _surface(_read_source(model, source.node, texel_size / _OVERSAMPLING))
                triangles = source.triangles[found[matched] - first]
                _transfer(surface, triangles, matched, covered, queries, *images)
            first += len(source.triangles)
    baked.vertices[:, COLOUR] = 0xFFFFFF
    return baked._replace(has_cutouts=bool(images[0][covered].min() < 128 << 24))


def _nodes_in_box(model: Model, box: Array, max_error: float) -> list[int]:
    """Return the nodes that may touch a (2, 3) box, of the cut that has at most this error."""

    def touches(spheres: Array) -> Array:
        gaps = spheres[:, :3] - spheres[:, :3].clip(*box)
        return np.linalg.norm(gaps, axis=1) <= spheres[:, 3]

    (nodes, diamonds), frontier, chosen = model.tables, np.arange(ROOTS), []
    while len(frontier):
        frontier = frontier[touches(nodes["branch"][frontier])]
        records = nodes[frontier]
        is_split = (records["diamond"] != NONE) & (
            diamonds["error"][records["diamond"]] > max_error
        )
        is_near = touches(records["sphere"]) & (records["triangles"] > 0)
        chosen += frontier[is_near & ~is_split].tolist()
        children = records["children"][is_split]
        frontier = children[children != NONE]
    return chosen


def _finest_detail(model: Model, node: int) -> float:
    """Return a node's texel size in grid steps, or else an estimate of its edge length."""
    if rows := texture_rows(model, node):
        return float(model.texture_levels["texel_size"][rows[0]])
    record = model.tables.nodes[node]
    return float(record["error"] or record["sphere"][3] / math.sqrt(record["triangles"]))


def _source_batches(
    model: Model, nodes: list[int], box: Array, centre: Array
) -> Iterator[list[_Source]]:
    """Yield the nodes' triangles that may touch the box, in batches of bounded size."""
    batch, count = [], 0
    for node in nodes:
        patch = model.read_patch(node)
        positions = patch.vertices[:, :3]
        outcodes = np.hstack([positions < box[0], positions > box[1]]) @ (1 << np.arange(6))
        triangles = patch.triangles[np.bitwise_and.reduce(outcodes[patch.triangles.T]) == 0]
        if len(triangles):
            batch.append(_Source(node, triangles, (positions - centre).astype("f4")[triangles]))
            count += len(triangles)
        if count >= _MAX_BATCH_TRIANGLES:
            yield batch
            batch, count = [], 0
    if batch:
        yield batch


def _read_source(model: Model, node: int, texel_size: float) -> Patch | TexturedPatch:
    """Read a patch, with any texture at the coarsest level that is as fine as `texel_size`."""
    rows = texture_rows(model, node)
    if not rows:
        return model.read_patch(node)
    finer = int((model.texture_levels["texel_size"][rows] <= texel_size).sum())
    return model.read_drawable(len(model.tables.nodes) + rows[max(finer - 1, 0)])


def _surface(patch: Patch | TexturedPatch) -> _Surface:
    colours = unpack_colours(patch.vertices[:, COLOUR]).astype(float)
    plain = patch.triangles, colours, unpack_normals(patch.vertices[:, NORMAL].copy())
    if isinstance(patch, Patch):
        return _Surface(*plain, np.empty((0, 2), "f4"), np.empty((0, 4), "u2"), *[_NO_IMAGE] * 2)
    images = [image.view() for image in (patch.texels, patch.normal_offsets)]
    for image in images:  # Numba would compile anew for each mix of writable and read-only arrays.
        image.flags.writeable = False
    return _Surface(*plain, patch.uvs, patch.charts, *images)


@kernel
def _start(
    own: _Surface,
    positions: Array,
    owners: Array,
    covered: Array,
    queries: Queries,
    texels: Array,
    offsets: Array,
) -> None:
    """Set each covered texel's query, and the values that it keeps if no source is near.

    Positions continue past a chart's outline, so that filtering there reads the surface beyond.
    """
    for q in range(len(covered)):
        y, x = divmod(covered[q], owners.shape[1])
        triangle = own.triangles[owners[y, x]]
        weights = barycentric(own.uvs, triangle, x, y)
        set_row(queries.points, q, interpolate(positions, triangle, weights))
        weights = clamp_weights(weights)
        set_row(queries.normals, q, unit(interpolate(own.normals, triangle, weights)))
        texels[covered[q]] = pack_colour(interpolate(own.colours, triangle, weights)) | 255 << 24
        offsets[covered[q]] = _pack_offset((0.0, 0.0, 0.0))


@kernel
def _transfer(
    source: _Surface,
    triangles: Array,
    matched: Array,
    covered: Array,
    queries: Queries,
    texels: Array,
    offsets: Array,
) -> None:
    """Sample the source on the (k, 3) triangles that the (k,) `matched` queries found."""
    for k, q in enumerate(matched):
        triangle, weights = triangles[k], row(queries.weights, q)
        colour, alpha = interpolate(source.colours, triangle, weights), 255.0
        normal, own = unit(interpolate(source.normals, triangle, weights)), row(queries.normals, q)
        if source.texels.size:
            u, v, chart = 0.0, 0.0, source.charts[triangle[0]]
            for corner in range(3):
                u += weights[corner] * source.uvs[triangle[corner], 0]
                v += weights[corner] * source.uvs[triangle[corner], 1]
            (red, green, blue), alpha = sample(source.texels, u, v, chart)
            colour = scale((colour[0] * red, colour[1] * green, colour[2] * blue), 1 / 255)
            if source.normal_offsets.size:
                offset = subtract(
                    sample(source.normal_offsets, u, v, chart)[0], (128.0, 128.0, 128.0)
                )
                normal = unit(add(normal, scale(offset, 1 / 127)))
        if dot(normal, own) < -0.5:  # The source is wound the other way.
            normal = scale(normal, -1.0)
        texels[covered[q]] = pack_colour(colour) | int(alpha + 0.5) << 24
        offsets[covered[q]] = _pack_offset(subtract(normal, own))


@inline
def _pack_offset(offset: Vector) -> int:
    shrink = 127 / max(abs(offset[0]), abs(offset[1]), abs(offset[2]), 1.0)
    return pack_colour(add(scale(offset, shrink), (128.0, 128.0, 128.0)))
