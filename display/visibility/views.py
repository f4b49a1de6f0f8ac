"""Every kind of projection as rows of views that share their scanlines.

A horizontal-parallax display is one such row. A pinhole camera becomes a row of one view after an
affine change of coordinates. A dome is replaced by the faces of a cube map round its eye.
"""

import math
from typing import NamedTuple

import numpy as np

from display.core.projections import Beams, Cameras, Directions, Projection
from display.core.projections.beams import STRIP
from display.core.projections.cameras import frustum
from display.core.scene import sample_positions, view_bits
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.lod.resolution import EVERYWHERE

_CUBE_CORNER = math.acos(3**-0.5)  # The angle from the centre of a cube's face to its corner.


class ViewRow(NamedTuple):
    """Views that project as `Beams` do, in a space where a greater z is nearer along every beam."""

    from_grid: Array
    """(3, 4): the transform from the model's grid to that space."""
    strips: Array
    """STRIP records."""
    bits: Array
    """The strips' `view_bits`."""
    viewer_y: float
    viewer_z: float
    line_offset: float
    line_scale: float
    """Screen position Sy is on scanline line_offset + line_scale * Sy."""
    samples: int
    """The number of scanlines in a row of pixels."""
    sample_x: Array
    """(scanlines,) float32: the horizontal position of each scanline's sample within its pixel."""
    min_z: float
    max_z: float
    """Only between these depths can a point be projected."""


class Frustum(NamedTuple):
    """A `ViewRow`, with the planes that limit what it draws, as (n, 4) planes in display space."""

    views: ViewRow
    near: Array
    """(4,): the plane at which the beams start."""
    sides: Array
    """(n, 4): planes that have all the beams on their positive sides."""


def frusta_of(projection: Projection, grid_to_display: Array, samples: int) -> list[Frustum]:
    """Return frusta that together have all of a projection's samples."""
    if isinstance(projection, Beams):
        return [_frustum_of_beams(projection, grid_to_display, samples)]
    cameras = _cube_faces(projection) if isinstance(projection, Directions) else projection
    return [
        _frustum_of_camera(cameras.only([k]), grid_to_display, samples)
        for k in range(cameras.count)
    ]


def _frustum_of_beams(beams: Beams, grid_to_display: Array, samples: int) -> Frustum:
    strips = beams.shown_strips()
    centres = np.append(strips["emitter_z"], beams.viewer[1])
    views = ViewRow(
        np.ascontiguousarray(grid_to_display, float),
        strips,
        view_bits(strips),
        float(beams.viewer[0]),
        float(beams.viewer[1]),
        beams.rows[0] * samples - 0.5,
        float(beams.rows[1] * samples),
        samples,
        np.tile(sample_positions(samples)[:, 0].astype(np.float32), beams.size[1]),
        0.999 * float(centres[centres < 0].max(initial=-math.inf)),
        0.999 * float(centres[centres > 0].min()),
    )
    return Frustum(views, np.array([0, 0, -1, beams.depth[1]], float), EVERYWHERE)


def _frustum_of_camera(camera: Cameras, grid_to_display: Array, samples: int) -> Frustum:
    """Describe a camera in the space (x w, y w, 1 - w), where x and y are in pixels.

    There it projects as an emitter and a viewer line at (0, 0, 1) do.
    """
    (matrix,), (sides,) = camera.to_pixels(), camera.volume()
    x, y, _, w = matrix / np.linalg.norm(matrix[3, :3])
    to_views = np.array([x, y, [0, 0, 0, 1] - w])
    beams = Beams(
        camera.size, np.array([(0, 0, camera.size[0], 0, 1, 0, 1)], STRIP), (0, 1), (0, 1), (0, 0)
    )
    from_grid = to_views @ np.vstack([grid_to_display, [0, 0, 0, 1]])
    return Frustum(_frustum_of_beams(beams, from_grid, samples).views, sides[4], sides[:4])


def _cube_faces(dome: Directions) -> Cameras:
    """Return the faces of a cube map that the dome shows, with pixels at least as fine as its."""
    right, down, ahead = dome.axes
    faces = [(right, down, ahead)]
    faces += [(ahead, down, sign * right) for sign in (1, -1)]
    faces += [(right, ahead, sign * down) for sign in (1, -1)]
    faces += [(right, down, -ahead)] * (dome.half_angle > math.pi - _CUBE_CORNER)
    matrices = []
    for x, y, forward in faces:
        to_face = np.eye(4)
        to_face[:3, :3] = x, y, -forward
        to_face[:3, 3] = np.array([0, 0, 1]) - to_face[:3, :3] @ dome.eye
        matrices.append(frustum((0, 0, 1), (2, 2), *dome.depth) @ to_face)
    side = min(math.ceil(max(dome.size) / dome.half_angle), 4096)
    return Cameras((side, side), np.array(matrices), np.array([0.0, 0.0, 1.0, math.inf]))
