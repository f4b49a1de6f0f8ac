"""Clipping patches to the side of a section plane that is kept."""

from collections.abc import Sequence

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.attributes import (
    pack_colours,
    pack_normals,
    unpack_colours,
    unpack_normals,
)
from tetrapuzzles.geometry.patch import COLOUR, NORMAL, DrawablePatch, TexturedPatch
from tetrapuzzles.geometry.section import CrossingEdges, crossing_edges, signed_distances
from tetrapuzzles.lod.cache import PatchCache

_CACHE_BYTES = 64 << 20


class PatchClipper:
    """Clips patches, and caches the results for as long as the plane stays where it is."""

    def __init__(self) -> None:
        self._plane = np.zeros(4)
        self._cache: PatchCache[DrawablePatch] = PatchCache(_CACHE_BYTES)

    def clip(
        self, nodes: Sequence[int], patches: Sequence[DrawablePatch], plane: Array
    ) -> list[DrawablePatch]:
        """Return `clip_patch` of each of the patches, whose numbers are `nodes`."""
        if not np.array_equal(plane, self._plane):
            self._plane = plane
            self._cache.clear()
        whole = dict(zip(nodes, patches, strict=True))
        return self._cache.fetch(nodes, lambda node: clip_patch(whole[node], plane))


def clip_patch(patch: DrawablePatch, plane: Array) -> DrawablePatch:
    """Return the part of a patch that is on the positive side of a (4,) plane on the grid."""
    depths = signed_distances(patch.vertices, plane)
    if (is_kept := depths >= 0).all():
        return patch
    crossing, kept = crossing_edges(patch.triangles, depths), np.flatnonzero(is_kept)
    renumbered = np.where(is_kept, np.cumsum(is_kept) - 1, -1)
    whole, (a, b, c) = renumbered[patch.triangles], renumbered[crossing.corners]
    ab, ac = len(kept) + np.arange(len(crossing.inner)).reshape(2, -1)
    pieces = [
        whole.compress((whole[:, 0] | whole[:, 1] | whole[:, 2]) >= 0, axis=0),
        np.column_stack([a, ab, ac])[crossing.is_first_kept],
        np.column_stack([ab, b, c, ab, c, ac])[~crossing.is_first_kept].reshape(-1, 3),
    ]
    if isinstance(patch, TexturedPatch):
        uvs = patch.uvs.take(kept, axis=0), crossing.interpolate(patch.uvs)
        charts = patch.charts.take(np.append(kept, crossing.inner), axis=0)
        patch = patch._replace(uvs=np.vstack(uvs, dtype=np.float32), charts=charts)
    vertices = patch.vertices.take(kept, axis=0), _vertices_in_plane(patch.vertices, crossing)
    return patch._replace(
        vertices=np.vstack(vertices), triangles=np.vstack(pieces).astype(np.uint32)
    )


def _vertices_in_plane(vertices: Array, crossing: CrossingEdges) -> Array:
    """Return a packed vertex, without ambient occlusion, for each edge that crosses the plane."""
    ends = vertices[np.array([crossing.inner, crossing.outer])]
    mixed = np.empty_like(ends[0])
    mixed[:, :3] = crossing.mix(*ends[..., :3]).round()
    mixed[:, COLOUR] = pack_colours(crossing.mix(*unpack_colours(ends[..., COLOUR])) + 0.5)
    inner, outer = unpack_normals(ends[..., NORMAL].flatten()).reshape(2, -1, 3)
    outer[(inner * outer).sum(axis=1) < 0] *= -1  # A scan's winding may be mixed.
    mixed[:, NORMAL] = pack_normals(crossing.mix(inner, outer))
    return mixed
