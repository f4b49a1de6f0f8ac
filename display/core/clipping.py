"""Clipping patches to the side of a section plane that is kept.

A new vertex is computed from the two ends of its edge alone, so the triangles that share the edge
agree, even across patches, and no cracks open.
"""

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
    depths = patch.vertices[:, :3] @ plane[:3] + plane[3]
    if (is_kept := depths >= 0).all():
        return patch
    corners_kept = is_kept.view(np.uint8)[patch.triangles].T
    counts = corners_kept[0] + corners_kept[1] + corners_kept[2]

    # Rotate each crossing triangle, so that the corner that is alone on its side comes first.
    crossing = np.flatnonzero((counts == 1) | (counts == 2))
    is_tip = counts[crossing] == 1
    alone = (corners_kept[:, crossing] == is_tip).argmax(axis=0)
    a, b, c = (patch.triangles[crossing, (alone + k) % 3] for k in range(3))
    edges = np.array([np.append(a, a), np.append(b, c)])
    inner, outer = np.where(np.tile(is_tip, 2), edges, edges[::-1])
    fractions = (depths[inner] / (depths[inner] - depths[outer]))[:, None]

    kept, renumbered = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
    a, b, c = renumbered[[a, b, c]]
    ab, ac = len(kept) + np.arange(len(inner)).reshape(2, -1)
    pieces = [
        renumbered[patch.triangles.compress(counts == 3, axis=0)],
        np.column_stack([a, ab, ac])[is_tip],
        np.column_stack([ab, b, c, ab, c, ac])[~is_tip].reshape(-1, 3),
    ]
    if isinstance(patch, TexturedPatch):
        uvs = _mix(patch.uvs[inner], patch.uvs[outer], fractions)
        patch = patch._replace(
            uvs=np.vstack([patch.uvs.take(kept, axis=0), uvs], dtype=np.float32),
            charts=patch.charts.take(np.append(kept, inner), axis=0),
        )
    added = _mix_vertices(patch.vertices[inner], patch.vertices[outer], fractions)
    return patch._replace(
        vertices=np.vstack([patch.vertices.take(kept, axis=0), added]),
        triangles=np.vstack(pieces).astype(np.uint32),
    )


def _mix_vertices(start: Array, end: Array, fractions: Array) -> Array:
    """Interpolate two arrays of packed vertices. The results have no ambient occlusion."""
    mixed = np.empty_like(start)
    mixed[:, :3] = _mix(start[:, :3], end[:, :3], fractions).round()
    colours = unpack_colours(start[:, COLOUR]), unpack_colours(end[:, COLOUR])
    mixed[:, COLOUR] = pack_colours(_mix(*colours, fractions) + 0.5)
    first, second = unpack_normals(np.append(start[:, NORMAL], end[:, NORMAL])).reshape(2, -1, 3)
    second[(first * second).sum(axis=1) < 0] *= -1  # A scan's winding may be mixed.
    mixed[:, NORMAL] = pack_normals(_mix(first, second, fractions))
    return mixed


def _mix(start: Array, end: Array, fractions: Array) -> Array:
    return start + fractions * (end - start)
