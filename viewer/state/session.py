"""The viewer's current state, which the keys, the mouse, the 3D mouse and the panel change."""

import logging
from typing import Any, NamedTuple

import numpy as np

from display import Display, Light, load_profile
from display.core.named_views import read_views, views_path
from display.core.pose_file import SavedPose
from display.device_discovery import DEFAULT_DISPLAY, HOW_TO_CALIBRATE, Unit
from display.kinds.looking_glass.display import Quilt
from display.kinds.wall.display import Wall
from tetrapuzzles.common.arrays import Array, Vector
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.model import Model

from .displays import adapted, default_eye, default_mode, family_of, follows_window
from .navigation import orbited, pivot_of, refitted, scale_of
from .notices import Notices
from .options import Colouring, Mode, ViewerOptions
from .study import Study

_FAMILY_OF_MODE: dict[Mode, type[Display]] = {
    "quilt": Quilt,
    "native": Quilt,
    "wall": Wall,
    "eye": Wall,
    "picture": Display,
}
_DEFAULT_PROFILES = {Quilt: DEFAULT_DISPLAY, Wall: "holovizio"}
_MIN_MODEL_SIZE, _MAX_MODEL_SIZE = 1e-2, 1e6  # The model's size, in screen heights.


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
    section: Section | None = None
    swing: float = 0.0
    """Which of a light field's views the central view shows, from -1 (leftmost) to 1."""

    @classmethod
    def initial(cls, unit: Unit, pose: Array, options: ViewerOptions) -> "ViewState":
        """Return the state that the options ask for, in the display's default mode."""
        display, drawing = unit.display, options.render_options
        look = options.window_options.colour, default_eye(display), drawing.lighting
        return cls(
            unit, pose, default_mode(display), drawing.tolerance, *look, not drawing.no_colour
        )

    @property
    def display(self) -> Display:
        return self.unit.display


class Start(NamedTuple):
    """How a model is first shown."""

    pose: SavedPose
    up: Vector = (0, 1, 0)
    """The unit vector of the model that the orbit keeps upright."""
    is_in_focus: bool = False
    """Whether the pose has the automatic focus, which puts the model's middle off the screen."""


class Session:
    """Holds the current model and view state, and the settings that do not affect the picture.

    Displays fall into three families: Looking Glasses, walls, and all others. Choosing a mode that
    belongs to another family switches the display as well.

    When the display or the window changes, the pose is transferred from the screen on which it was
    last set. So any number of such changes, once undone, restore the pose exactly.
    """

    def __init__(self, model: Model, unit: Unit, start: Start, options: ViewerOptions) -> None:
        self.options, self.mouse_options = options, options.mouse_options
        self.notices = Notices()
        self.rotation_locked, self.is_upright = False, True
        self.panel_shown = self.shows_scale_bar = options.window_options.has_panel
        self.depth = 1.0
        """The factor on the display's parallax."""
        self.first_unit = unit
        self._units = {family_of(unit.display): unit}
        """The unit last chosen in each family, as its profile has it. Its modes return to it."""
        self._area = options.window_options.first_area
        self.display = adapted(unit.display, self._area)
        """The display in use, without the changes that head tracking has made to it."""
        self.state = ViewState.initial(unit._replace(display=self.display), np.eye(4), options)
        self._placed: Array | None = None
        self.open(model, start)
        if options.window_options.mode is not None:
            self.set_mode(options.window_options.mode)
        self.update_objections()
        for objection in self.objections:
            logging.getLogger("tetrapuzzles").warning(objection)

    def open(self, model: Model, start: Start) -> None:
        """Show another model. The display, the mode and the light stay as they are."""
        self.model = model
        self.start = start._replace(pose=self.located(start.pose))
        self.study, self.objections = Study(), list[str]()
        self.change(section=start.pose.section)
        self.reset()
        self.notices.attempt(lambda: self.study.views.extend(read_views(views_path(model.path))))

    def change(self, **changes: Any) -> None:
        """Replace fields of the view state, which causes a new frame."""
        self.state = self.state._replace(**changes)

    def update_objections(self) -> None:
        """Update `objections`, the display's warnings about the current pose."""
        self.objections = self.state.display.objections(self.model, self.state.pose)

    @property
    def placement(self) -> SavedPose:
        """The pose with the screen on which it was set. `on` transfers it to any display."""
        if self.state.pose is not self._placed:
            self._placed = self.state.pose
            self._placement = SavedPose(self._placed, self.display.fit_volume)
        return self._placement

    def place(self, saved: SavedPose) -> None:
        """Adopt a pose that was made for any screen."""
        self._placement = self.located(saved)
        self._placed = self._placement.on(self.model, self.display)
        self.change(pose=self._placed)

    def located(self, saved: SavedPose) -> SavedPose:
        """Return the pose with a screen, which is that of `saving_display` if it names none."""
        return saved if saved.screen else saved._replace(screen=self.saving_display.fit_volume)

    @property
    def saving_display(self) -> Display:
        """The display for which poses are saved. It does not depend on the window's size."""
        profile = self._units[family_of(self.display)].display
        if follows_window(profile):
            return self.options.saving_display or profile
        return self.display

    def saved_pose(self) -> Array:
        """Return the (4, 4) pose on `saving_display`."""
        return self.placement.on(self.model, self.saving_display)

    def move_to(self, pose: Array) -> None:
        """Adopt the pose, unless it shrinks or enlarges the model beyond the limits of zooming."""
        extent = float(np.ptp(self.model.bulk, axis=0).max()) / self.state.display.fit_volume.height
        old, new = (scale_of(one) * extent for one in (self.state.pose, pose))
        if min(_MIN_MODEL_SIZE, old * 0.999) <= new <= max(_MAX_MODEL_SIZE, old * 1.001):
            self.study.is_captioned = False
            self.change(pose=pose)

    def orbit(self, yaw: float, pitch: float) -> None:
        """Turn the model to the right and towards the audience, by these radians."""
        if not self.rotation_locked:
            up = self.up if self.is_upright else None
            self.move_to(orbited(self.state.pose, yaw, pitch, self.pivot, up))

    @property
    def pivot(self) -> Array:
        """The (3,) point of display space about which the model rotates."""
        volume = self.state.display.fit_volume
        if self.orbits_model:
            return pivot_of(self.state.pose, self.model, volume)
        return np.array(volume.centre)

    def fit(self) -> None:
        """Centre, fit and focus the model, keeping its rotation."""
        self.orbits_model, self.study.is_captioned = True, False
        state = self.state
        self.change(pose=refitted(state.pose, self.model, state.display, state.section))

    def reset(self) -> None:
        """Return to the first pose, transferred to the current display, and its up axis and eye."""
        self.up = np.array(self.start.up, float)
        self.orbits_model = self.start.is_in_focus
        """Whether to rotate about the model's middle, rather than the screen's centre."""
        self.study.is_captioned = False
        self.place(self.start.pose)
        self.change(eye=default_eye(self.display), swing=0.0)

    def toggle_rotation_lock(self) -> None:
        self.rotation_locked = not self.rotation_locked
        self.notices.tell(f"Rotation is {'locked' if self.rotation_locked else 'unlocked'}.")

    def unit_of(self, family: type[Display]) -> Unit:
        """Return the unit last used in a family, else a built-in one, else the current one."""
        if family not in self._units and family in _DEFAULT_PROFILES:
            return Unit(load_profile(_DEFAULT_PROFILES[family]))
        return self._units.get(family, self.state.unit)

    def set_mode(self, mode: Mode) -> None:
        """Switch to a mode, and to another display if the mode needs one."""
        unit = self.unit_of(_FAMILY_OF_MODE[mode]) if mode in _FAMILY_OF_MODE else self.state.unit
        if mode == "native" and unit.calibration is None:
            raise UsageError(HOW_TO_CALIBRATE)
        if family_of(unit.display) is not family_of(self.display):
            self.set_unit(unit)
        self.change(mode=mode)

    def set_unit(self, unit: Unit) -> None:
        """Switch to another display and transfer the pose. The mode stays if it still applies."""
        self.refuse_on_cluster("display")
        old, new = family_of(self.display), family_of(unit.display)
        self._units[old] = self.state.unit._replace(display=self._units[old].display)
        self._units[new] = unit
        keeps_mode = new is old and self.state.mode != "native"
        mode = self.state.mode if keeps_mode else default_mode(unit.display)
        self._adapt(unit)
        self.change(mode=mode, eye=default_eye(unit.display), swing=0.0)

    def set_depth(self, depth: float) -> None:
        """Set the factor on the display's parallax."""
        self.depth = depth
        self._adapt(self.state.unit)

    def resize(self, area: tuple[int, int]) -> None:
        """Take note of the picture area's size in pixels, which an ordinary monitor adopts."""
        if area != self._area:
            self._area = area
            if follows_window(self.display):
                self._adapt(self.state.unit)

    def refuse_on_cluster(self, what: str) -> None:
        if self.options.observer is not None:
            raise UsageError(f"On a cluster the {what} cannot change. Start it again with another.")

    def _adapt(self, unit: Unit) -> None:
        """Use the unit's profile as it is adapted to the window and the depth, in the like pose."""
        placement, profile = self.placement, self._units[family_of(unit.display)].display
        self.display = adapted(profile, self._area, self.depth)
        self.change(unit=unit._replace(display=self.display))
        self.place(placement)
