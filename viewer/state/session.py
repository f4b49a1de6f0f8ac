"""The viewer's current state, which the keys, the mouse, the 3D mouse and the panel change."""

import logging
from typing import Any, NamedTuple

import numpy as np

from display import Display, Light, load_profile
from display.core.fitting import transferred
from display.device_discovery import DEFAULT_DISPLAY, HOW_TO_CALIBRATE, Unit
from display.kinds.looking_glass.display import Quilt
from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.storage.model import Model

from .navigation import refitted, scale_of
from .options import Colouring, Mode, ViewerOptions

_FAMILY_OF_MODE: dict[Mode, type[Display]] = {
    "quilt": Quilt,
    "native": Quilt,
    "wall": Wall,
    "eye": Wall,
    "picture": Display,
}
_DEFAULT_PROFILES = {Quilt: DEFAULT_DISPLAY, Wall: "holovizio"}
_MIN_MODEL_SIZE, _MAX_MODEL_SIZE = 1e-2, 1e6  # The model's size, in screen heights.
_MAX_ORBITED_SIZE = 1.5  # In the screen's longer sides.


class ViewState(NamedTuple):
    """Everything that decides the picture. A frame is drawn whenever the session has a new one."""

    unit: Unit
    pose: Array
    mode: Mode
    tolerance: float
    colouring: Colouring
    eye: Vector
    """The position of the simulated eye, in display space."""
    light: Light = Light()
    colour: bool = True
    """Whether the scan has its own colours and textures, rather than that of plain stone."""
    tetrahedra: bool = False
    volume: bool = False

    @property
    def display(self) -> Display:
        return self.unit.display


class Session:
    """Holds the current view state, and the settings that do not affect the picture.

    Displays fall into three families: Looking Glasses, walls, and all others. Choosing a mode that
    belongs to another family switches the display as well.
    """

    def __init__(self, model: Model, unit: Unit, pose: Array, options: ViewerOptions) -> None:
        self.model, self.options, self.mouse_options = model, options, options.mouse_options
        self.rotation_locked = False
        self._starts_in_focus = bool(
            options.pose_options and options.pose_options.is_focus_automatic
        )
        self.orbits_model = self._starts_in_focus
        """Whether to rotate about the model's middle, which the automatic focus puts off screen."""
        self.panel_shown = not (
            options.window_options.no_panel or options.window_options.fullscreen
        )
        self.message = ""
        self._units = {_family(unit.display): unit}
        """The unit last chosen in each family, without head tracking. Its modes return to it."""
        self.first_unit, self._first_pose = unit, pose
        mode = _default_mode(unit.display)
        colour = options.window_options.colour
        eye = _default_eye(unit.display)
        drawing = options.render_options
        self.state = ViewState(
            unit,
            pose,
            mode,
            drawing.tolerance,
            colour,
            eye,
            drawing.lighting,
            not drawing.no_colour,
        )
        if options.window_options.mode is not None:
            self.set_mode(options.window_options.mode)
        self.update_objections()
        for objection in self.objections:
            logging.getLogger("tetrapuzzles").warning(objection)

    def change(self, **changes: Any) -> None:
        """Replace fields of the view state, which causes a new frame."""
        self.state = self.state._replace(**changes)

    def update_objections(self) -> None:
        """Update `objections`, the display's warnings about the current pose."""
        self.objections = self.state.display.objections(self.model, self.state.pose)

    def move_to(self, pose: Array) -> None:
        """Adopt the pose, unless it shrinks or enlarges the model beyond the limits of zooming."""
        extent = float(np.ptp(self.model.bulk, axis=0).max()) / self.state.display.fit_volume.height
        old, new = (scale_of(one) * extent for one in (self.state.pose, pose))
        if min(_MIN_MODEL_SIZE, old * 0.999) <= new <= max(_MAX_MODEL_SIZE, old * 1.001):
            self.change(pose=pose)

    @property
    def pivot(self) -> Array:
        """The (3,) point of display space about which the model rotates.

        It is the model's middle while the model is seen as a whole, and else the screen's centre.
        """
        pose, volume, bulk = self.state.pose, self.state.display.fit_volume, self.model.bulk
        middle = pose[:3, :3] @ bulk.mean(axis=0) + pose[:3, 3]
        is_on_screen = (2 * np.abs(middle - volume.centre)[:2] < volume[:2]).all()
        is_small = scale_of(pose) * np.ptp(bulk, axis=0).max() < _MAX_ORBITED_SIZE * max(volume[:2])
        return (
            middle if self.orbits_model and is_on_screen and is_small else np.array(volume.centre)
        )

    def fit(self) -> None:
        """Centre, fit and focus the model, keeping its rotation."""
        self.orbits_model = True
        self.change(pose=refitted(self.state.pose, self.model, self.state.display))

    def reset(self) -> None:
        """Return to the first pose, transferred to the current display, and reset the eye."""
        self.orbits_model = self._starts_in_focus
        first, now = self.first_unit.display, self.untracked_unit().display
        self.change(
            pose=transferred(self._first_pose, self.model, first.fit_volume, now.fit_volume),
            eye=_default_eye(now),
        )

    def toggle_rotation_lock(self) -> None:
        self.rotation_locked = not self.rotation_locked
        self.message = f"Rotation is {'locked' if self.rotation_locked else 'free'}."

    def unit_of(self, family: type[Display]) -> Unit:
        """Return the unit last used in a family, else a built-in one, else the current one."""
        if family in self._units:
            return self._units[family]
        return (
            Unit(load_profile(_DEFAULT_PROFILES[family]))
            if family in _DEFAULT_PROFILES
            else self.state.unit
        )

    def set_mode(self, mode: Mode) -> None:
        """Switch to a mode, and to another display if the mode needs one."""
        unit = self.unit_of(_FAMILY_OF_MODE[mode]) if mode in _FAMILY_OF_MODE else self.state.unit
        if mode == "native" and unit.calibration is None:
            raise UsageError(HOW_TO_CALIBRATE)
        if _family(unit.display) is not _family(self.state.display):
            self.set_unit(unit)
        self.change(mode=mode)

    def set_unit(self, unit: Unit) -> None:
        """Switch to another display and transfer the pose. The mode stays if it still applies."""
        if self.options.observer is not None:
            raise UsageError("The cluster draws one wall, so the display cannot change.")
        state, old, new = self.state, self.untracked_unit(), unit.display
        self._units[_family(old.display)], self._units[_family(new)] = old, unit
        keeps_mode = _family(new) is _family(state.display) and state.mode != "native"
        mode = state.mode if keeps_mode else _default_mode(new)
        pose = transferred(state.pose, self.model, old.display.fit_volume, new.fit_volume)
        self.change(unit=unit, pose=pose, mode=mode, eye=_default_eye(new))

    def fall_back_to_side_by_side(self) -> None:
        """Change the first display to side-by-side stereo, for a window without quad buffers.

        Call this before head tracking starts.
        """
        wanted = self.first_unit
        self.first_unit = wanted._replace(display=wanted.display.replace(format="side-by-side"))
        self._units[Display] = self.first_unit
        if self.state.unit is wanted:
            self.change(unit=self.first_unit)

    def untracked_unit(self) -> Unit:
        """Return the unit in use, without the changes that head tracking has made to it."""
        return self.state.unit._replace(display=self._units[_family(self.state.display)].display)


def _family(display: Display) -> type[Display]:
    """Return Quilt for a Looking Glass, Wall for a wall, and Display for any other display."""
    return next(family for family in (Quilt, Wall, Display) if isinstance(display, family))


def _default_mode(display: Display) -> Mode:
    return "picture" if _family(display) is Display else "central"


def _default_eye(display: Display) -> Vector:
    """Return the nominal viewer's position in display space, where the simulated eye starts."""
    height = display.viewer_height if isinstance(display, Wall) else 0.0
    return 0.0, height, display.fit_volume.viewer_distance
