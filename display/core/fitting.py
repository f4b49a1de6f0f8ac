"""Fitting a model to a display: its scale, and the depth at which the screen plane passes it.

A light-field display's voxels grow with the distance from the screen. Their mean size over the
visible surface is least when the surface's median depth lies on the screen, so that is where the
automatic focus puts it.
"""

import math
from typing import Literal, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.lod.cut import Mesh
from tetrapuzzles.storage.model import Model

from .coarse_mesh import coarse_mesh, coarse_points, coarsest_points, mesh_in_window
from .display import Display, FitVolume
from .orientation import Axis, orientation_of
from .pose_path import rotation_from_vector
from .projections import Beams

Focus: TypeAlias = float | Literal["auto"]

_FILL_FRACTION = 0.92  # How much of the display's fit volume a fitted model takes up.
_OUTER_FILL_FRACTION = 0.98  # The same, in the outermost views.
_TURN_STEPS, _FOCUS_STEPS, _HEIGHT_STEPS = 90, 8, 256


def fit(
    model: Model,
    display: Display,
    *,
    up: Axis | Literal["auto"] = "y",
    rotate: Vector = (0, 0, 0),
    zoom: float = 1.0,
    focus: Focus = 0.0,
    centre: Vector | None = None,
) -> Array:
    """Return the (4, 4) pose that centres the model on the screen and scales it to fit.

    Args:
        up: The model's axis that points up. `auto` takes the one that the model declares or that
            its shape suggests, shows ground from above at a slant, and a wall from the front.
        rotate: Degrees of yaw (about the vertical), then pitch, then roll.
        zoom: The factor by which to enlarge the model; 1 fits it to the screen.
        focus: The depth that lies on the screen plane, from -1 (the model's back) to 1 (its front).
            `auto` puts the visible surface there, and fits the model in every view.
        centre: The point of the model to put in the middle; by default, the middle of its bulk.
    """
    check_placing(rotate, zoom, focus, centre)
    return fit_rotated(
        model, display, orientation_of(model, up).matrix(rotate), zoom, focus, centre
    )


def check_placing(rotate: Vector, zoom: float, focus: Focus, centre: Vector | None) -> None:
    """Raise UsageError if any of these arguments of `fit` is not valid."""
    if isinstance(focus, str) and focus != "auto":
        raise UsageError(f"The focus is '{focus}'. Give auto, or a number from -1 to 1.")
    numbers = [*rotate, 0 if focus == "auto" else focus, *(() if centre is None else centre)]
    if not np.isfinite(numbers).all():
        raise UsageError("The rotation, focus and centre must be finite numbers.")
    if not 1e-6 <= zoom <= 1e9:
        raise UsageError(f"The zoom is {zoom}. Give a positive number; 1 fits the model.")


def fit_rotated(
    model: Model,
    display: Display,
    matrix: Array,
    zoom: float = 1.0,
    focus: Focus = "auto",
    centre: Vector | None = None,
    spin_axis: Array | None = None,
    section: Section | None = None,
) -> Array:
    """Return the pose that `fit` would, for a model that is turned by the (3, 3) `matrix`.

    With `spin_axis`, a unit vector of the model, the pose fits a whole revolution about it. The
    automatic focus fits what a `section` leaves.
    """
    volume, middle = display.fit_volume, model.bulk.mean(axis=0)
    points = coarse_points(model, section) if focus == "auto" else coarsest_points(model)
    if spin_axis is not None:
        points = _swept(points, spin_axis)
    points = points @ matrix.T
    target = middle if centre is None else np.array(centre, float)

    if focus == "auto":
        matrices = (
            matrix[None] if spin_axis is None else matrix @ _rotations(spin_axis, _FOCUS_STEPS)
        )
        low, high = points.min(axis=0), points.max(axis=0)
        depth = _median_depth(coarse_mesh(model, section), matrices, low[:2], high[:2])
        offset = np.append((low + high)[:2] / 2, depth)
        scale = zoom * _scale_for_all_views(points - offset, display)
        if centre is not None:
            offset = np.zeros(3)
        if zoom > 1 or centre is not None:
            window = np.array(volume[:2]) / 2 / scale
            offset[2] += _median_depth_in_window(model, matrices, target, offset, window, section)
    else:
        depth = 2 * np.abs(points[:, 2]).max() / volume.depth
        scale = zoom * _FILL_FRACTION * (1 / max(_coverage(points, volume), depth, 1e-200))
        end = points[:, 2].max() if focus > 0 else points[:, 2].min()
        offset = np.array([0, 0, abs(focus) * end])

    pose = np.eye(4)
    pose[:3, :3] = scale * matrix
    pose[:3, 3] = volume.centre - pose[:3, :3] @ target - scale * offset
    return pose


def transferred(pose: Array, model: Model, old: FitVolume, new: FitVolume) -> Array:
    """Return the pose that gives the like picture on the `new` screen as `pose` does on the `old`.

    The model is scaled about the screen's centre, until it reaches as near to the new screen's
    edge, or as far beyond. Transferring the result back restores the original pose.
    """
    if old._replace(depth=0) == new._replace(depth=0):
        return pose
    middle = pose[:3, :3] @ model.bulk.mean(axis=0) + pose[:3, 3] - old.centre
    points = coarsest_points(model) @ pose[:3, :3].T + middle

    def reach(volume: FitVolume) -> float:
        """Return the coverage, which alone would be negative for a model far behind the screen."""
        return max(_coverage(points, volume), _coverage(points * [0.5, 0.5, 0], volume), 1e-200)

    result = pose.copy()
    result[:3, 3] -= old.centre
    result[:3] *= reach(old) / reach(new)
    result[:3, 3] += new.centre
    return result


def _coverage(points: Array, volume: FitVolume, slope: float = 0.0, fill: float = 1.0) -> float:
    """Return the factor by which points must shrink to just fit the screen, seen in perspective.

    They must fit in the fraction `fill` of it, in views whose direction has up to this dx/dz.
    """
    x, y, z = points.T
    across = np.maximum((np.abs(x) + slope * np.abs(z)) / volume.width, np.abs(y) / volume.height)
    return float(np.max(2 * across / fill + z / volume.viewer_distance))


def _scale_for_all_views(points: Array, display: Display) -> float:
    """Return the largest scale at which points about the screen's centre fit in every view."""
    volume, z = display.fit_volume, points[:, 2]
    return 1 / max(
        _coverage(points, volume, fill=_FILL_FRACTION),
        _coverage(points, volume, _view_slope(display), _OUTER_FILL_FRACTION),
        max(2 * float(z.max()), float(np.ptp(z))) / volume.depth / _FILL_FRACTION,
        1e-200,
    )


def _view_slope(display: Display) -> float:
    """Return the greatest dx/dz of a light-field display's beams through the screen's centre."""
    if not isinstance(beams := display.projection, Beams):
        return 0.0
    left, right = beams.sides(beams.strips)[..., 0].T
    central = beams.strips[(left <= 0) & (right >= 0)]
    return float(np.abs(central["emitter_x"] / central["emitter_z"]).max(initial=0))


def _median_depth(mesh: Mesh, matrices: Array, low: Array, high: Array) -> float:
    """Return the median z of a mesh's visible surface, in all these rotations."""
    from .visible_depths import visible_depths  # Late, so that --help needs no numba.

    positions, triangles, _ = mesh
    return _median([visible_depths(positions @ one.T, triangles, low, high) for one in matrices])


def _median_depth_in_window(
    model: Model,
    matrices: Array,
    target: Array,
    offset: Array,
    window: Array,
    section: Section | None,
) -> float:
    """Return the median z of what is visible in a window of this (2,) half size, or else 0.

    The model is rotated about its point `target`, and then moved back by `offset`.
    """
    from .visible_depths import visible_depths

    depths = []
    for matrix in matrices:
        pose = np.eye(4)
        pose[:3] = np.column_stack([matrix, -matrix @ target - offset])
        positions, triangles, _ = mesh_in_window(model, pose, window, section)
        depths.append(visible_depths(positions, triangles, -window, window))
    return _median(depths)


def _median(parts: list[Array]) -> float:
    values = np.concatenate(parts)
    return float(np.median(values)) if len(values) else 0.0


def _swept(points: Array, axis: Array) -> Array:
    """Return (n, 3) points that span all that `points` sweep in a revolution about `axis`."""
    heights = points @ axis
    radii = np.linalg.norm(np.cross(points, axis), axis=1)
    levels = np.linspace(heights.min(), heights.max(), _HEIGHT_STEPS + 1)
    below = (np.searchsorted(levels, heights) - 1).clip(0, _HEIGHT_STEPS - 1)
    widest = np.zeros(len(levels))
    for level in (below, below + 1):
        np.maximum.at(widest, level, radii)
    across = np.linalg.svd(axis[None])[2][1]
    profile = np.outer(levels, axis) + np.outer(widest, across)
    return (profile @ _rotations(axis, _TURN_STEPS)).reshape(-1, 3)


def _rotations(axis: Array, count: int) -> Array:
    """Return (count, 3, 3) rotations about `axis`, evenly spaced round a revolution."""
    return np.array([rotation_from_vector(math.tau * k / count * axis) for k in range(count)])
