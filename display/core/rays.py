"""The ray that a pixel shows: the inverse of each of the projections."""

import math

import numpy as np

from tetrapuzzles.common.arrays import Array

from .homography import apply_homography
from .projections import Beams, Cameras, Directions, Projection

_NEWTON_STEPS, _MAX_ERROR = 8, 0.01  # The error is in pixels.


def pixel_ray(
    projection: Projection, pose: Array, image: int, pixel: Array | tuple[float, float]
) -> Array | None:
    """Return the (2, 3) points of the model at which a pixel's ray starts and stops being drawn.

    `pixel` is a column and a row of an image, from its top left corner, so a pixel's centre has a
    fraction of 0.5. The result is None where the image shows nothing, as outside a dome's circle.
    """
    pixel = np.asarray(pixel, float)
    if not ((pixel >= 0) & (pixel <= projection.size)).all():
        return None
    match projection:
        case Beams():
            ends = _beam(projection, image, pixel)
        case Cameras():
            ends = _camera_ray(projection, image, pixel)
        case Directions():
            ends = _direction_ray(projection, pixel)
    return None if ends is None else np.linalg.solve(pose[:3, :3], (ends - pose[:3, 3]).T).T


def _beam(beams: Beams, image: int, pixel: Array) -> Array | None:
    """Return the (2, 3) ends of a beam in display space, the nearer to the audience first."""
    image = image if beams.shown is None else beams.shown[image]
    if (post_pass := beams.post_pass) is not None:
        offset = _bilinear(post_pass.warp[image], pixel / beams.size)
        pixel = apply_homography(post_pass.to_canvas[image], (pixel + offset)[None])[0]
    strips = beams.strips[beams.strips["image"] == image]
    strips = strips[(strips["first"] <= pixel[0]) & (pixel[0] <= strips["last"])]
    if not len(strips):
        return None
    strip, (viewer_y, viewer_z) = strips[0], beams.viewer
    x, y = (pixel[0] - strip["offset"]) / strip["scale"], (pixel[1] - beams.rows[0]) / beams.rows[1]
    slope = (strip["emitter_x"] - x) / strip["emitter_z"], (viewer_y - y) / viewer_z, 1
    return np.array([x, y, 0]) + np.outer(beams.depth[::-1], slope)


def _camera_ray(cameras: Cameras, image: int, pixel: Array) -> Array:
    """Return the (2, 3) points in display space at which a ray meets the near plane and the
    limit."""
    x, y, z, w = cameras.to_pixels()[image]
    sides = x - pixel[0] * w, y - pixel[1] * w
    planes = np.array([[*sides, w + z], [*sides, cameras.limit]])
    return np.linalg.solve(planes[..., :3], -planes[..., 3:])[..., 0]


def _direction_ray(directions: Directions, pixel: Array) -> Array | None:
    """Invert the direction map by Newton's method, from its nearest node. Return (2, 3) ends."""
    table, step = directions.table, 0.01 / len(directions.table)
    errors = np.abs(table[..., :2] - pixel.astype(np.float32)).sum(axis=-1)
    nearest = np.where(table[..., 2] >= 0, errors, np.inf).argmin()
    at = np.array(divmod(int(nearest), len(table))[::-1]) / (len(table) - 1)
    for _ in range(_NEWTON_STEPS):
        here, *beside = (_bilinear(table, at + by)[:2] for by in step * np.eye(3, 2, -1))
        at += step * np.linalg.lstsq((np.array(beside) - here).T, pixel - here)[0]
    entry, fisheye = _bilinear(table, at), (2 * at - 1) * directions.half_angle
    angle = math.hypot(*fisheye)
    if (
        np.abs(entry[:2] - pixel).max() > _MAX_ERROR
        or entry[2] < 0
        or angle > directions.half_angle
    ):
        return None
    seen = np.append(fisheye * np.sinc(angle / math.pi), math.cos(angle))
    return directions.eye + np.outer(directions.depth, seen @ directions.axes)


def _bilinear(grid: Array, fractions: Array) -> Array:
    """Interpolate (rows, columns, k) nodes at these fractions of their width and their height."""
    cells = np.array(grid.shape[1::-1]) - 1
    left, top = corner = (fractions * cells).clip(0, np.maximum(cells - 1, 0)).astype(int)
    across, down = fractions * cells - corner
    nodes = grid[top : top + 2, left : left + 2].astype(float)
    row = nodes[0] + down * (nodes[-1] - nodes[0])
    return row[0] + across * (row[-1] - row[0])
