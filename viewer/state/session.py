"""What the user has chosen, which the keys, the mice and the panel all change."""

import logging
from typing import Any, NamedTuple

import numpy as np

from display import Display, Light, load_profile
from display.device_discovery import DEFAULT_DISPLAY, HOW_TO_CALIBRATE, Unit
from display.kinds.looking_glass.display import Quilt
from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.storage.model import Model

from .navigation import carried, refitted, scale_of
from .options import Colouring, Mode, Setup

_KIND_OF_MODE: dict[Mode, type[Display]] = {
    "quilt": Quilt,
    "native": Quilt,
    "wall": Wall,
    "eye": Wall,
    "picture": Display,
}
_EXAMPLES = {Quilt: DEFAULT_DISPLAY, Wall: "holovizio"}
_SMALLEST, _LARGEST = 1e-2, 1e6  # The model's size over the screen's.


class Shot(NamedTuple):
    """All that decides the picture. A frame is drawn whenever there is a new one."""

    unit: Unit
    pose: Array
    mode: Mode
    tolerance: float
    colouring: Colouring
    eye: Vector
    """Where the simulated eye is."""
    light: Light = Light()
    tetrahedra: bool = False
    volume: bool = False

    @property
    def display(self) -> Display:
        return self.unit.display


class Session:
    def __init__(self, model: Model, unit: Unit, pose: Array, setup: Setup) -> None:
        self.model, self.setup, self.feel = model, setup, setup.feel
        self.rotation_locked = False
        self.panel_shown = not (setup.showing.no_panel or setup.showing.fullscreen)
        self.message = ""
        self._units = {_family(unit.display): unit}
        """The last display chosen of each family, untracked, to which its modes return."""
        self.first_unit, self._first_pose = unit, pose
        mode, colour, eye = _usual_mode(unit.display), setup.showing.colour, _seat(unit.display)
        self.shot = Shot(unit, pose, mode, setup.drawing.tolerance, colour, eye)
        if setup.showing.mode is not None:
            self.set_mode(setup.showing.mode)
        self.review()
        for objection in self.objections:
            logging.getLogger("tetrapuzzles").warning(objection)

    def change(self, **changes: Any) -> None:
        self.shot = self.shot._replace(**changes)

    def review(self) -> None:
        """Ask the display what is wrong with the pose."""
        self.objections = self.shot.display.objections(self.model, self.shot.pose)

    def move_to(self, pose: Array) -> None:
        """Take the pose, unless it would shrink or grow the model out of all reason."""
        extent = float(np.ptp(self.model.bulk, axis=0).max()) / self.shot.display.stage.height
        old, new = (scale_of(one) * extent for one in (self.shot.pose, pose))
        if min(_SMALLEST, old * 0.999) <= new <= max(_LARGEST, old * 1.001):
            self.change(pose=pose)

    def fit(self) -> None:
        self.change(pose=refitted(self.shot.pose, self.model, self.shot.display))

    def reset(self) -> None:
        first, now = self.first_unit.display, self._chosen().display
        self.change(pose=carried(self._first_pose, self.model, first, now), eye=_seat(now))

    def lock_rotation(self) -> None:
        self.rotation_locked = not self.rotation_locked
        self.message = f"Rotation is {'locked' if self.rotation_locked else 'free'}."

    def unit_of(self, family: type[Display]) -> Unit:
        if family in self._units:
            return self._units[family]
        return Unit(load_profile(_EXAMPLES[family])) if family in _EXAMPLES else self.shot.unit

    def set_mode(self, mode: Mode) -> None:
        """Show a mode, on another display if it needs one."""
        unit = self.unit_of(_KIND_OF_MODE[mode]) if mode in _KIND_OF_MODE else self.shot.unit
        if mode == "native" and unit.calibration is None:
            raise UsageError(HOW_TO_CALIBRATE)
        if _family(unit.display) is not _family(self.shot.display):
            self.set_unit(unit)
        self.change(mode=mode)

    def set_unit(self, unit: Unit) -> None:
        if self.setup.audience is not None:
            raise UsageError("The cluster draws one wall, so the display cannot change.")
        shot, old, new = self.shot, self._chosen(), unit.display
        self._units[_family(old.display)], self._units[_family(new)] = old, unit
        keeps_mode = _family(new) is _family(shot.display) and shot.mode != "native"
        mode = shot.mode if keeps_mode else _usual_mode(new)
        pose = carried(shot.pose, self.model, old.display, new)
        self.change(unit=unit, pose=pose, mode=mode, eye=_seat(new))

    def give_up_quad_buffers(self) -> None:
        """The first display has them, and the window has not. Call it before any tracking."""
        wanted = self.first_unit
        self.first_unit = wanted._replace(display=wanted.display.replace(format="side-by-side"))
        self._units[Display] = self.first_unit
        if self.shot.unit is wanted:
            self.change(unit=self.first_unit)

    def _chosen(self) -> Unit:
        """The unit in use, without the moves of a tracked head."""
        return self.shot.unit._replace(display=self._units[_family(self.shot.display)].display)


def _family(display: Display) -> type[Display]:
    return next(family for family in (Quilt, Wall, Display) if isinstance(display, family))


def _usual_mode(display: Display) -> Mode:
    return "picture" if _family(display) is Display else "central"


def _seat(display: Display) -> Vector:
    height = display.viewer_height if isinstance(display, Wall) else 0.0
    return 0.0, height, display.stage.viewer_distance
