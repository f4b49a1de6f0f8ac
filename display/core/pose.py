"""Poses. A pose is the 4 x 4 matrix from the input file's coordinates to display space."""

import itertools
import json
import math
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from display.io.versioned import UNSTATED, check_version
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.files import PathLike, atomic_output, read_text
from tetrapuzzles.storage.format import ROOTS
from tetrapuzzles.storage.model import Model

from .display import Display, FitVolume

VERSION = 1
"""The format version of pose files, and so of the files that `--stats` writes."""

Axis: TypeAlias = Literal["x", "y", "z", "+x", "+y", "+z", "-x", "-y", "-z"]

_UPRIGHT = {
    "x": (0, 0, 90),
    "y": (0, 0, 0),
    "z": (0, -90, 0),
    "-x": (0, 0, -90),
    "-y": (0, 0, 180),
    "-z": (0, 90, 0),
}
_FILL_FRACTION = 0.92  # How much of the display's fit volume a fitted model takes up.


def fit(
    model: Model,
    display: Display,
    *,
    up: Axis = "y",
    rotate: Vector = (0, 0, 0),
    zoom: float = 1.0,
    focus: float = 0.0,
    centre: Vector | None = None,
) -> Array:
    """Return the (4, 4) pose that centres the model on the screen and scales it to fit.

    Args:
        up: The model's axis that points up.
        rotate: Degrees of yaw (about the vertical), then pitch, then roll.
        zoom: The factor by which to enlarge the model; 1 fits it to the screen.
        focus: The depth that lies on the screen plane, from -1 (the model's back) to 1 (its front).
        centre: The point of the model to put in the middle; by default, the middle of its bulk.
    """
    if up.removeprefix("+") not in _UPRIGHT:
        raise UsageError(f"'{up}' is no axis. Give x, y, z, -x, -y or -z.")
    if not (np.isfinite([*rotate, focus, *(() if centre is None else centre)]).all()):
        raise UsageError("The rotation, focus and centre must be finite numbers.")
    if not 1e-6 <= zoom <= 1e9:
        raise UsageError(f"The zoom is {zoom}. Give a positive number; 1 fits the model.")
    matrix = rotation(*rotate) @ rotation(*_UPRIGHT[up.removeprefix("+")]).round()
    fit_volume, middle = display.fit_volume, model.bulk.mean(axis=0)
    points = (_extent_points(model) - middle) @ matrix.T
    scale = zoom * _FILL_FRACTION * _largest_scale(points, fit_volume)
    pose = np.eye(4)
    pose[:3, :3] = scale * matrix
    pose[:3, 3] = fit_volume.centre - pose[:3, :3] @ (
        middle if centre is None else np.array(centre)
    )
    pose[2, 3] -= scale * abs(focus) * (points[:, 2].max() if focus > 0 else points[:, 2].min())
    return pose


def rotation(yaw: float, pitch: float, roll: float) -> Array:
    """Return the (3, 3) rotation by these degrees about y, then x, then z.

    Each is anticlockwise as seen from the tip of its axis.
    """
    result = np.eye(3)
    for angle, (a, b) in ((yaw, (2, 0)), (pitch, (1, 2)), (roll, (0, 1))):
        matrix = np.eye(3)
        matrix[a, a] = matrix[b, b] = math.cos(math.radians(angle))
        matrix[b, a], matrix[a, b] = math.sin(math.radians(angle)), -math.sin(math.radians(angle))
        result = matrix @ result
    return result


def _extent_points(model: Model) -> Array:
    """Return (n, 3) points that span the model's bulk.

    They are its coarsest vertices if those span it, and otherwise the corners of its box.
    """
    coarsest = np.concatenate([model.read_patch(root).vertices[:, :3] for root in range(ROOTS)])
    points, (low, high) = model.grid.to_model(coarsest), model.bulk
    if len(points):
        box = np.array([points.min(axis=0), points.max(axis=0)])
        if np.abs(box - model.bulk).max() < 0.03 * (high - low).max():
            return points
    return np.array(list(itertools.product(*model.bulk.T)))


def _largest_scale(points: Array, fit_volume: FitVolume) -> float:
    """Return the largest scale at which the points, seen in perspective, fit in the box."""
    x, y, z = points.T
    perspective = z / fit_volume.viewer_distance
    extents = (
        2 * np.abs(x) / fit_volume.width + perspective,
        2 * np.abs(y) / fit_volume.height + perspective,
    )
    return float(1 / max(np.max(extents), 2 * np.abs(z).max() / fit_volume.depth, 1e-200))


def as_pose(matrix: Any) -> Array:
    """Return `matrix` as a (4, 4) float64 array, or raise UsageError if it is no valid pose."""
    try:
        pose = np.array(matrix, float)
    except (TypeError, ValueError, OverflowError):
        pose = np.empty(0)
    if pose.shape != (4, 4) or not np.isfinite(pose).all():
        raise UsageError("A pose is four rows of four finite numbers.")
    if not np.allclose(pose[3], [0, 0, 0, 1], rtol=0, atol=1e-9):
        raise UsageError("A pose's last row is 0, 0, 0, 1. If these are its columns, transpose it.")
    if np.linalg.matrix_rank(pose[:3, :3]) < 3:
        raise UsageError("A pose must not flatten the model. Give it a scale on every axis.")
    return pose


def load_pose(path: PathLike) -> Array:
    """Read a (4, 4) pose from a JSON file: a saved pose, or the output of `--stats`."""
    try:
        data = json.loads(read_text(Path(path)))
    except (ValueError, RecursionError) as error:
        raise TetraPuzzlesError(f"{path} is not valid JSON: {error}. Mend it there.") from None
    if isinstance(data, dict):
        check_version(Path(path), data.get("version", UNSTATED), VERSION)
    if not isinstance(data, dict) or "model_to_display" not in data:
        raise TetraPuzzlesError(f'{path} is no pose. Write {{"model_to_display": 4 x 4 rows}}.')
    try:
        return as_pose(data["model_to_display"])
    except UsageError as error:
        raise TetraPuzzlesError(f"{path}: {error}") from None


def save_pose(pose: Array, path: PathLike) -> None:
    """Write a pose as JSON, at full precision, for `load_pose` and `--pose`."""
    rows = ",\n  ".join(json.dumps(row) for row in as_pose(pose).tolist())
    with atomic_output(Path(path)) as file:
        file.write(f'{{"version": {VERSION}, "model_to_display": [\n  {rows}\n]}}\n'.encode())
