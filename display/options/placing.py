"""The options that place the model, and what the commands say about the placing that they
choose."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from cyclopts import Parameter

from display.core.display import Display
from display.core.fitting import Focus, check_placing, fit_rotated
from display.core.orientation import Axis, Orientation, best_orientation, orientation_of
from display.core.pose_file import read_pose_file
from display.core.pose_path import Motion, decompose_pose, turntable
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.model import Model

_log = logging.getLogger("tetrapuzzles")

_MIN_UPRIGHTNESS = 0.1  # The sine of the least elevation at which an up axis still is one.


@Parameter(name="*", group="Placing the model")
@dataclass(frozen=True, kw_only=True)
class PoseOptions:
    """The options that set the pose. Without any, the model is upright, fitted and in focus.

    Args:
        pose: A pose file, from the viewer or from --stats, to use instead of the options below.
        up: The model's axis that points up. By default the one that it declares, or else the one
            that its shape suggests.
        rotate: Rotate the model by this yaw, pitch and roll, in degrees.
        zoom: Enlarge the model by this factor; 1 fits it to the screen.
        focus: The depth that lies on the screen, from -1 (the model's back) to 1 (its front). The
            default is auto: the visible surface.
        centre: The point X Y Z, in the model's coordinates, to put in the middle of the screen.
    """

    pose: Path | None = None
    up: Annotated[Axis | None, Parameter(allow_leading_hyphen=True)] = None
    rotate: tuple[float, float, float] | None = None
    zoom: float | None = None
    focus: float | Literal["auto"] | None = None
    centre: Annotated[tuple[float, float, float] | None, Parameter(alias="--center")] = None

    def check(self) -> None:
        """Reject bad options now, so that they do not fail after a long preprocessing run."""
        others = [name for name, own in vars(self).items() if own is not None and name != "pose"]
        if self.pose is None:
            check_placing(self.rotate or (0, 0, 0), self._zoom, self._focus, self.centre)
        elif others:
            raise UsageError(f"--pose places the model by itself. Leave out --{others[0]}.")
        else:
            read_pose_file(self.pose)

    @property
    def is_focus_automatic(self) -> bool:
        return self.pose is None and self._focus == "auto"

    def place(self, model: Model, display: Display, section: Section | None = None) -> Array:
        """Return the (4, 4) pose that these options ask for: loaded from a file, or fitted."""
        self.check()
        if self.pose is not None:
            return read_pose_file(self.pose).on(model, display)
        matrix = self._orientation(model).matrix(self.rotate or (0, 0, 0))
        return fit_rotated(
            model, display, matrix, self._zoom, self._focus, self.centre, section=section
        )

    def turntable(self, model: Model, display: Display, section: Section | None = None) -> Motion:
        """Return one revolution about the model's upright axis. All of it is fitted, if no file
        is."""
        self.check()
        if self.pose is not None:
            pose = self.place(model, display)
            axis = _spin_axis(best_orientation(model), decompose_pose(pose).rotation)
        else:
            orientation = self._orientation(model)
            matrix = orientation.matrix(self.rotate or (0, 0, 0))
            axis = _spin_axis(orientation, matrix)
            pose = fit_rotated(
                model, display, matrix, self._zoom, self._focus, self.centre, axis, section
            )
        return turntable(pose, axis, np.array(self.centre or model.bulk.mean(axis=0)))

    @property
    def _zoom(self) -> float:
        return 1.0 if self.zoom is None else self.zoom

    @property
    def _focus(self) -> Focus:
        """The focus. By default, a point that was given as the centre lies on the screen."""
        if self.focus is not None:
            return self.focus
        return "auto" if self.centre is None else 0.0

    def _orientation(self, model: Model) -> Orientation:
        """Return the orientation to use, and say so if it is a guess, or looks wrong.

        Nothing is guessed once the user has given a number for --focus, or both --up and --rotate,
        so that the pictures of existing scripts stay as they are.
        """
        if self.up is not None and self.rotate is not None:
            return orientation_of(model, self.up)
        best = best_orientation(model, self.up)
        if self.focus in (None, "auto"):
            if best.reason is not None:
                _log.info(_explanation(best))
            return best
        used = Orientation(best.up) if best.reason is None else Orientation("y", reason="")
        if used[:3] != best[:3] and self.rotate is None:
            rotate = f" --rotate {best.yaw:g} {best.pitch:g} 0" * bool(best.yaw or best.pitch)
            _log.info(f"This model may look better with --up {best.up}{rotate}.")
        return used


def _explanation(guess: Orientation) -> str:
    """Return the sentence that tells the user which up axis was guessed, and how to change it."""
    other = "y" if guess.up == "z" else "z"
    because = f", since {guess.reason}" if guess.reason else ""
    return (
        f"The model declares no up axis. Taking {guess.up}{because}. "
        f"If that is wrong, give another, as in --up {other}."
    )


def _spin_axis(orientation: Orientation, matrix: Array) -> Array:
    """Return the (3,) unit vector of the model about which it spins, when turned by `matrix`.

    That is its up axis. If that is unknown, or the user has laid it level, it is the coordinate
    axis that is nearest to the vertical.
    """
    up, vertical = orientation.up_vector, matrix[1]
    if orientation.pitch or (orientation.reason != "" and up @ vertical > _MIN_UPRIGHTNESS):
        return up
    nearest = np.abs(vertical).argmax()
    return np.eye(3)[nearest] * np.sign(vertical[nearest])
