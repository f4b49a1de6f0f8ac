"""A display's beams as rays for Embree, which Open3D's `RaycastingScene` wraps."""

from collections.abc import Iterator

import numpy as np
import open3d

from display.core.projections import Beams, Cameras, Projection
from tetrapuzzles.common.arrays import Array


def ray_scene(positions: Array, triangles: Array, pose: Array) -> open3d.t.geometry.RaycastingScene:
    """Return Embree's scene of a posed mesh, with its tree built."""
    scene = open3d.t.geometry.RaycastingScene()
    scene.add_triangles(
        (positions @ pose[:3, :3].T + pose[:3, 3]).astype("f4"), triangles.astype("u4")
    )
    scene.cast_rays(np.ones((1, 6), "f4"))
    return scene


def rays_of(projection: Projection) -> Iterator[Array]:
    """Yield (rows, columns, 6) float32 origins and directions, through each pixel's centre."""
    (width, height) = projection.size
    columns, rows = np.arange(width) + 0.5, np.arange(height)[:, None] + 0.5
    if isinstance(projection, Cameras):
        for matrix in np.linalg.inv(projection.to_pixels()):
            ends = [
                np.stack(np.broadcast_arrays(columns, rows, z, 1), -1) @ matrix.T for z in (-1, 0)
            ]
            start, further = (end[..., :3] / end[..., 3:] for end in ends)
            yield np.concatenate([start, further - start], -1, dtype="f4")
        return
    assert isinstance(projection, Beams)
    y = (rows - projection.rows[0]) / projection.rows[1]
    for _, first, last, emitter_x, emitter_z, offset, scale in projection.shown_strips().tolist():
        x, (viewer_y, viewer_z) = (columns[first:last] - offset) / scale, projection.viewer
        slopes = np.broadcast_arrays((emitter_x - x) / emitter_z, (viewer_y - y) / viewer_z, 1.0)
        back, screen = -np.stack(slopes, -1), np.stack(np.broadcast_arrays(x, y, 0.0), -1)
        yield np.concatenate([screen - projection.depth[1] * back, back], -1, dtype="f4")
