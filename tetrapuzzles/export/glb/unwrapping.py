"""Giving texture coordinates to a patch that has none.

A chart grows from a seed triangle, across edges, while the triangles face nearly the same way. It
is then projected along the seed's normal, so no triangle is flipped or much distorted. Where a
chart overlaps itself, as on a spiral ramp, the overlapping triangles become charts of their own.
"""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.kernels import kernel
from tetrapuzzles.geometry.packing import pack_rectangles
from tetrapuzzles.geometry.patch import Patch, TexturedPatch
from tetrapuzzles.geometry.vectors import dot, row

from .texels import UNCOVERED, rasterise

_MIN_COSINE = math.cos(math.radians(50))
_MAX_CHART_TRIANGLES = 600  # Larger charts have long arms, which leave their rectangles empty.
_MAX_CHART_SIDE = 4000
_ANGLES_TRIED = 12
_MARGIN = 1  # In texels: what bilinear filtering reads beyond a chart's outline.


def face_normals(corners: Array) -> Array:
    """Return the (m, 3) normals of (m, 3, 3) triangles, each as long as twice the area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def unit_vectors(vectors: Array) -> Array:
    """Return (n, 3) vectors scaled to length 1. A zero vector gives +z."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(lengths > 0, vectors / np.where(lengths > 0, lengths, 1), [0, 0, 1])


def unwrap(patch: Patch, texel_size: float, max_texels: int) -> tuple[TexturedPatch, Array]:
    """Return the patch with its vertices split between charts, and with blank images.

    The second result is the (height, width) int32 image of each texel's triangle. `texel_size` is
    in grid steps, and grows if the images would have more than about `max_texels`.
    """
    corners = patch.vertices[patch.triangles, :3].astype(float)
    faces = face_normals(corners)
    normals, order = unit_vectors(faces), np.argsort(-np.linalg.norm(faces, axis=1), kind="stable")
    seeds = _grow_charts(normals, _neighbours(patch), order)
    while True:
        unwrapped = _lay_out(patch, seeds, normals, texel_size, max_texels)
        owners = np.full(unwrapped.texels.shape, UNCOVERED, np.int32)
        overlaps = rasterise(unwrapped.uvs, unwrapped.triangles, unwrapped.charts, owners)
        if not overlaps.any():
            return unwrapped, owners
        # Negative numbers keep these apart from the charts of which they were the seeds.
        seeds[overlaps] = np.flatnonzero(overlaps) - len(seeds)


def _neighbours(patch: Patch) -> Array:
    """Return (m, 3): the triangle across each edge, or the triangle itself if there is none."""
    points = np.unique(patch.vertices[:, :3], axis=0, return_inverse=True)[1].ravel()
    starts = points[patch.triangles]
    ends = np.roll(starts, -1, axis=1)
    edges, opposite = (starts << 32 | ends).ravel(), (ends << 32 | starts).ravel()
    order = np.argsort(edges, kind="stable")
    found = order[np.searchsorted(edges, opposite, sorter=order) % len(edges)]
    return np.where(edges[found] == opposite, found, np.arange(len(edges))).reshape(-1, 3) // 3


@kernel
def _grow_charts(normals: Array, neighbours: Array, order: Array) -> Array:
    """Return the seed of each triangle's chart. Seeds are tried in `order`."""
    seeds, queue = np.full(len(order), -1), np.empty(len(order), np.int64)
    for seed in order:
        if seeds[seed] >= 0:
            continue
        seeds[seed], queue[0], visited, count = seed, seed, 0, 1
        while visited < count < _MAX_CHART_TRIANGLES:
            for t in neighbours[queue[visited]]:
                if seeds[t] < 0 and dot(row(normals, t), row(normals, seed)) > _MIN_COSINE:
                    seeds[t], queue[count], count = seed, t, count + 1
            visited += 1
    return seeds


def _lay_out(
    patch: Patch, seeds: Array, normals: Array, texel_size: float, max_texels: int
) -> TexturedPatch:
    """Project and pack the charts, whose triangles have equal `seeds`."""
    keys, triangles = np.unique(seeds[:, None] << 32 | patch.triangles, return_inverse=True)
    used, starts, chart_of = np.unique(keys >> 32, return_index=True, return_inverse=True)
    vertices = patch.vertices[keys & 0xFFFFFFFF]
    flat = _project(vertices[:, :3].astype(float), normals[used], starts, chart_of)
    extents = np.maximum.reduceat(flat, starts)
    least = max(math.sqrt(extents.prod(axis=1).sum() / max_texels), extents.max() / _MAX_CHART_SIDE)
    texel_size = max(texel_size, least)
    sizes = np.ceil(extents / texel_size).astype(np.int64) + 2 * _MARGIN
    corners, (width, height) = pack_rectangles(sizes)
    return TexturedPatch(
        vertices,
        triangles.reshape(-1, 3).astype(np.uint32),
        (flat / texel_size + corners[chart_of] + _MARGIN).astype(np.float32),
        np.hstack([corners, corners + sizes - 1]).astype(np.uint16)[chart_of],
        np.zeros((height, width), np.uint32),
        np.zeros((height, width), np.uint32),
        has_cutouts=False,
    )


def _project(positions: Array, axes: Array, starts: Array, chart_of: Array) -> Array:
    """Return (n, 2) coordinates from each chart's corner, rotated to make its rectangle small.

    The vertices are sorted by chart, and each chart is projected along its row of `axes`.
    """
    right = unit_vectors(np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=1)]))
    plane = right + 1j * np.cross(right, axes)
    rotations = np.exp(1j * math.pi * np.arange(_ANGLES_TRIED) / _ANGLES_TRIED)
    rotated = (positions * plane[chart_of]).sum(axis=1)[:, None] * rotations
    flat = np.stack([rotated.real, rotated.imag], axis=2)
    flat -= np.minimum.reduceat(flat, starts)[chart_of]
    widths, heights = np.maximum.reduceat(flat, starts).transpose(2, 0, 1)
    best = ((widths + 1) * (heights + 1) * np.where(widths < heights, 2, 1)).argmin(axis=1)
    return flat[np.arange(len(flat)), best[chart_of]]
