"""Picking: the first point at which a ray meets the full-resolution surface.

The leaves along the ray are read from near to far, until none can hold a nearer hit. Their vertices
are transformed to a frame in which the ray is the z axis, where a triangle is hit if its three edge
functions agree in sign. Two triangles compute a shared edge's function from the same numbers, so no
ray slips between them (Woop, Benthin and Wald, "Watertight Ray/Triangle Intersection", 2013).
"""

import bisect

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.geometry.patch import DrawablePatch, TexturedPatch
from tetrapuzzles.geometry.section import Section, signed_distances
from tetrapuzzles.storage.format import HAS_CUTOUTS
from tetrapuzzles.storage.model import Model

from .leaves import leaves_touching


def pick(model: Model, start: Array, end: Array, section: Section | None = None) -> Array | None:
    """Return the (3,) first point of the surface from `start` to `end`, or None if there is none.

    All are in the model's coordinates. The ray passes through cut-outs in the texture, and through
    what the section cuts away.
    """
    ends = model.grid.from_model(np.array([start, end], float))
    if not 0 < (length := float(np.linalg.norm(ends[1] - ends[0]))) < np.inf:
        return None
    axes = _axes_along((ends[1] - ends[0]) / length)
    to_ray = np.column_stack([axes, -axes @ ends[0]])
    near, far = 0.0, length
    if section is not None:
        first, last = signed_distances(ends, section.clip_plane(model.grid))
        if first < 0 and last < 0:
            return None
        near = length * first / (first - last) if first < 0 else near
        far = length * first / (first - last) if last < 0 else far

    def entries(spheres: Array) -> Array:
        """Return the distance at which the ray enters each sphere, or infinity if it misses."""
        x, y, z = (signed_distances(spheres, plane) for plane in to_ray)
        squared = spheres[:, 3].astype(float) ** 2 - x * x - y * y
        half = np.sqrt(np.maximum(squared, 0))
        return np.where((squared >= 0) & (z + half >= near) & (z - half <= far), z - half, np.inf)

    leaves = leaves_touching(model, lambda spheres: entries(spheres) < np.inf)
    nearest = np.inf
    for entry, leaf in sorted(
        zip(entries(model.tables.nodes["sphere"][leaves]), leaves, strict=True)
    ):
        if entry > nearest:
            break
        hits = _hits(_read_with_cutouts(model, int(leaf)), to_ray)
        nearest = hits[(hits >= near) & (hits <= far)].min(initial=nearest)
    return None if nearest == np.inf else model.grid.to_model(ends[0] + nearest * axes[2])


def _axes_along(direction: Array) -> Array:
    """Return (3, 3) orthonormal rows, of which the last is the unit vector `direction`."""
    across = np.linalg.svd(direction[None])[2][1:]
    return np.vstack([across, direction])


def _read_with_cutouts(model: Model, leaf: int) -> DrawablePatch:
    """Read a leaf's patch, with its finest texture if that has cut-outs."""
    levels = model.texture_levels
    row = bisect.bisect_left(levels["node"], leaf)
    if row < len(levels) and levels["node"][row] == leaf and levels["flags"][row] & HAS_CUTOUTS:
        return model.read_drawable(len(model.tables.nodes) + row)
    return model.read_patch(leaf)


def _hits(patch: DrawablePatch, to_ray: Array) -> Array:
    """Return the z of each point at which the z axis meets a patch, after the (3, 4) transform."""
    x, y, z = (signed_distances(patch.vertices, plane)[patch.triangles.T] for plane in to_ray)
    weights = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
    hit = np.flatnonzero((weights >= 0).all(axis=0) != (weights <= 0).all(axis=0))
    weights = weights[:, hit] / weights[:, hit].sum(axis=0)
    depths = (weights * z[:, hit]).sum(axis=0)
    if not isinstance(patch, TexturedPatch):
        return depths
    corners = patch.triangles[hit]
    uvs, charts = np.einsum("kn,nkc->nc", weights, patch.uvs[corners]), patch.charts[corners[:, 0]]
    columns, rows = uvs.clip(charts[:, :2], charts[:, 2:]).astype(int).T
    return depths[patch.texels[rows, columns] >> 24 >= 128]
