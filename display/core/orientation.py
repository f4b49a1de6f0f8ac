"""Which way up a model is shown, and from where: as it declares, or else as its shape suggests."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.storage.model import Model
from tetrapuzzles.storage.scan import AXES, up_axis_of

from .coarse_mesh import coarse_mesh
from .pose import rotation

Axis: TypeAlias = Literal["x", "y", "z", "+x", "+y", "+z", "-x", "-y", "-z"]

GROUND_PITCH = 40.0
"""The degrees above the horizon from which ground is seen."""

_UPRIGHT = {
    "x": (0, 0, 90),
    "y": (0, 0, 0),
    "z": (0, -90, 0),
    "-x": (0, 0, -90),
    "-y": (0, 0, 180),
    "-z": (0, 90, 0),
}
_MIN_MAP_COORDINATE = 1e4  # Eastings and northings are greater, and heights less.
_MAX_SHEET_THICKNESS = 0.3  # This and the next are fractions of a sheet's shorter side.
_MIN_TERRAIN_RELIEF = 0.01
_MIN_TERRAIN_SIDE = 10  # In the model's units, which for a survey are metres or feet.
_MIN_TALLNESS = 1.4
_MAX_BASE_THICKNESS = 0.02  # As a fraction of the model's height.
_MIN_BASE_AREAS = np.array([0.3, 0.04, 0.06, 0.3, 0.3, 0.3])
"""For each of `AXES` as up, the fraction of the bounding box's bottom that a base must cover.

The customary axes need the least evidence.
"""


class Orientation(NamedTuple):
    """How a model is turned before the user's own rotation."""

    up: str
    """One of `AXES`."""
    yaw: float = 0.0
    pitch: float = 0.0
    """Degrees that turn a wall to the audience, and that tilt ground towards it."""
    reason: str | None = None
    """Why `up` was guessed; empty if nothing speaks for it, and None if it was stated."""

    def matrix(self, rotate: Vector = (0, 0, 0)) -> Array:
        """Return the (3, 3) rotation to display space, with these degrees of yaw, pitch and
        roll."""
        yaw, pitch, roll = rotate
        return rotation(self.yaw + yaw, self.pitch + pitch, roll) @ _upright(self.up)

    @property
    def up_vector(self) -> Array:
        """The (3,) unit vector of the model that points up."""
        return _upright(self.up)[1]


def orientation_of(model: Model, up: str) -> Orientation:
    """Return the orientation that only stands this axis upright, or the best one for `auto`."""
    return best_orientation(model) if up == "auto" else Orientation(_checked(up))


def best_orientation(model: Model, up: str | None = None) -> Orientation:
    """Return the orientation that shows ground from above, and a wall from the front.

    The up axis is the one given, or else the model's own, or else a guess.
    """
    shape, stated = _Shape.of(model), _checked(up) if up else up_axis_of(model.metadata)
    axis, reason = (stated, None) if stated else _guess_up(shape)
    if shape.is_sheet_across(_index(axis)):
        return Orientation(axis, pitch=GROUND_PITCH, reason=reason)
    return Orientation(axis, yaw=_yaw_to_face(shape, axis), reason=reason)


class _Shape(NamedTuple):
    """The measures of a model from which its orientation is judged."""

    middle: Array
    sides: Array
    """(3,) each: the middle and the size of the model's bulk."""
    centroids: Array
    normals: Array
    """(n, 3) each, for the triangles of a coarse mesh. A normal's length is its triangle's area."""

    @classmethod
    def of(cls, model: Model) -> "_Shape":
        positions, triangles, _ = coarse_mesh(model)
        a, b, c = (positions[corner] for corner in triangles.T)
        middle, sides = model.bulk.mean(axis=0), np.ptp(model.bulk, axis=0)
        return cls(middle, sides, (a + b + c) / 3, np.cross(b - a, c - a) / 2)

    def thickness(self, axis: int) -> float:
        """Return the extent along an axis, as a fraction of the shorter of the other two."""
        return float(self.sides[axis] / max(np.delete(self.sides, axis).min(), 1e-300))

    def is_sheet_across(self, axis: int) -> bool:
        return self.thickness(axis) < _MAX_SHEET_THICKNESS

    def opening(self, axis: int) -> float:
        """Return the signed area, seen along an axis, that the surface's open borders enclose."""
        return float(self.normals[:, axis].sum())

    def cross_section(self, axis: int) -> float:
        """Return the area of the bounding box, seen along an axis."""
        return max(float(np.delete(self.sides, axis).prod()), 1e-300)

    def base_area(self, up: str) -> float:
        """Return the fraction of the bounding box's bottom that a flat or open base covers."""
        axis = _index(up)
        bottom = self.sides[axis] / 2 * (1 if up[0] == "-" else -1)
        margin = _MAX_BASE_THICKNESS * self.sides[axis]
        heights, level = np.abs(self.centroids[:, axis] - bottom), np.abs(self.normals[:, axis])
        level = level * (level > 0.9 * np.linalg.norm(self.normals, axis=1))
        # A rounded side is level at its lowest too, but goes on being so a little higher up.
        lowest, higher = np.histogram(heights, [0, margin, 2 * margin], weights=level)[0]
        area = max(lowest - 2.5 * higher, 0)
        # By the divergence theorem, the three moments of a closed surface all equal its volume. A
        # level opening changes only the vertical one, by its area times its height.
        moments, opening = (self.centroids * self.normals).sum(axis=0), self.opening(axis)
        excess = moments[axis] - np.delete(moments, axis).mean()
        if abs(excess - opening * bottom) < abs(opening) * margin:
            area = max(area, abs(opening))
        return float(area / self.cross_section(axis))


def _guess_up(shape: _Shape) -> tuple[str, str]:
    """Return the likeliest up axis of a model that declares none, and the evidence for it."""
    is_far = np.abs(shape.middle) > max(_MIN_MAP_COORDINATE, 2 * shape.sides.max())
    if is_far.sum() == 2:
        return AXES[int(is_far.argmin())], "its coordinates are georeferenced"
    if shape.is_sheet_across(1):
        return "y", "it is a level sheet"
    if shape.is_sheet_across(2):
        is_open = abs(shape.opening(2)) > shape.cross_section(2) / 3
        is_large = shape.sides.max() >= _MIN_TERRAIN_SIDE
        if is_open and is_large and shape.thickness(2) > _MIN_TERRAIN_RELIEF:
            return "z", "it is a level sheet"
        return "y", ""  # A painting or a tablet faces the audience already.
    evidence = np.array([shape.base_area(up) for up in AXES]) / _MIN_BASE_AREAS
    if evidence.max() > 1 and not shape.is_sheet_across(0):
        return AXES[int(evidence.argmax())], "it stands on a flat base"
    if shape.sides[2] > _MIN_TALLNESS * shape.sides[:2].max():
        return "z", "it is tallest that way"
    return "y", ""


def _yaw_to_face(shape: _Shape, up: str) -> float:
    """Return the degrees of yaw that turn a wall or relief to the audience, if it is seen askew."""
    normals = shape.normals @ _upright(up).T
    areas = np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    weights, directions = np.linalg.eigh(normals.T @ (normals / areas))
    x, y, z = front = directions[:, -1]
    if weights[-1] <= 0.75 * weights.sum() or abs(y) > 0.5 or abs(z) > 0.87:
        return 0.0
    outward = float((normals @ front).sum() / areas.sum())
    sign = math.copysign(1, outward if abs(outward) > 0.3 else x + z)
    return float(round(-math.degrees(math.atan2(sign * x, sign * z))))


def _checked(up: str) -> str:
    """Return the member of `AXES` that the user means, or raise UsageError."""
    if (axis := up.lower().removeprefix("+")) not in AXES:
        raise UsageError(f"'{up}' is no axis. Give x, y, z, -x, -y or -z.")
    return axis


def _upright(up: str) -> Array:
    """Return the (3, 3) rotation that turns this axis of the model to the display's y."""
    return rotation(*_UPRIGHT[up]).round()


def _index(axis: str) -> int:
    return "xyz".index(axis[-1])
