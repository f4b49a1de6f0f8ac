"""The options that only the viewer has."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Protocol, TypeAlias, get_args

from cyclopts import Parameter

from display import Display, Light
from display.options import DEFAULT_POSE_OPTIONS, DEFAULT_RENDER_OPTIONS, PoseOptions, RenderOptions
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.sizes import parse_size
from tetrapuzzles.lod.cut import Cut

from .layout import PANEL_WIDTH, beside_panel

Mode: TypeAlias = Literal["central", "quilt", "wall", "native", "eye", "picture"]
Colouring: TypeAlias = Literal["own", "patch", "level", "edge"]
MouseAxis: TypeAlias = Literal["x", "y", "z", "rx", "ry", "rz"]

MODES: tuple[Mode, ...] = get_args(Mode)
COLOURINGS: tuple[Colouring, ...] = get_args(Colouring)
MOUSE_AXES: tuple[MouseAxis, ...] = get_args(MouseAxis)


def check_range(option: str, value: float | None, low: float, high: float = math.inf) -> None:
    """Raise a UsageError unless the value is None, or is finite and from `low` to `high`."""
    if value is not None and not (low <= value <= high and math.isfinite(value)):
        allowed = f"{low:g} or more" if high == math.inf else f"{low:g} to {high:g}"
        raise UsageError(f"{option} is {value:g}. Give {allowed}.")


@Parameter(name="*", group="The window")
@dataclass(frozen=True, kw_only=True)
class WindowOptions:
    """What the window shows, and where.

    Args:
        mode: What to show. By default central for a Looking Glass or a wall, otherwise picture.
        colour: Colour each patch by its number, its level, or its edges' length in voxels.
        window: The window's width and height, in pixels.
        fullscreen: Cover a monitor, and show the display's picture pixel for pixel.
        monitor: The monitor to cover, counted from 0. Without --fullscreen, it is the monitor of
            the Looking Glass.
        no_panel: Start with the panel hidden.
        output: The folder for saved poses, screenshots and quilts.
        tour: Pose files, through which the model moves once.
        kiosk: For an exhibition: fill the monitor, and go through the models while nobody touches
            anything. Each turns, or tours its named views or the poses of --tour.
        idle: The seconds after a visitor's last input at which the kiosk takes over. By default 30.
        seconds: How long the whole tour takes, or the kiosk's showing of each model. By default a
            tour takes 3 seconds from each pose to the next.
        exit_after: Close the window this many seconds after the first picture.
    """

    mode: Mode | None = None
    colour: Annotated[Colouring, Parameter(alias="--color")] = "own"
    window: tuple[int, int] = (1280, 720)
    fullscreen: bool = False
    monitor: int | None = None
    no_panel: bool = False
    output: Annotated[Path, Parameter(alias="-o")] = Path()
    tour: Annotated[tuple[Path, ...], Parameter(consume_multiple=True)] = ()
    kiosk: bool = False
    idle: float | None = None
    seconds: float | None = None
    exit_after: float | None = None

    def check(self) -> None:
        for side in self.window:
            check_range("A side of --window", side, 16, 16384)
        check_range("--monitor", self.monitor, 0)
        check_range("--seconds", self.seconds, 0.01)
        check_range("--exit-after", self.exit_after, 0)
        check_range("--idle", self.idle, 0.1)
        if self.seconds is not None and not (self.tour or self.kiosk):
            raise UsageError("--seconds is how long a --tour takes. Give one, or use --exit-after.")
        if self.idle is not None and not self.kiosk:
            raise UsageError("--idle is how long a kiosk waits for a visitor. Add --kiosk.")

    @property
    def has_panel(self) -> bool:
        """Whether the panel is shown at the start."""
        return not (self.no_panel or self.fullscreen)

    @property
    def first_area(self) -> tuple[int, int]:
        """The picture area's likely width and height, for use before the window is open."""
        return beside_panel(self.window, PANEL_WIDTH * self.has_panel)


@Parameter(name="*", group="Budgets")
@dataclass(frozen=True, kw_only=True)
class Budgets:
    """The viewer's limits on memory and frame time.

    Args:
        cache: The memory for decoded patches, as in 800M or 2G.
        gpu_cache: The graphics memory for patches.
        fps: The frame rate to hold while moving. By default 30, or 10 for many views on the cpu.
    """

    cache: str = "512M"
    gpu_cache: str = "512M"
    fps: float | None = None

    def check(self) -> None:
        parse_size(self.cache)
        parse_size(self.gpu_cache)
        check_range("--fps", self.fps, 0.1, 1000)


@Parameter(name="*", group="The 3D mouse")
@dataclass(frozen=True, kw_only=True)
class SpaceMouseOptions:
    """How the 3D mouse responds.

    Args:
        sensitivity: A factor on the speed of all the 3D mouse's motion.
        dead_zone: The fraction of each axis's travel that is ignored.
        invert: The axes to reverse.
        push: Whether pushing and pulling moves the model in depth, or scales it.
    """

    sensitivity: float = 1.0
    dead_zone: float = 0.1
    invert: Annotated[tuple[MouseAxis, ...], Parameter(consume_multiple=True)] = ()
    push: Literal["move", "scale"] = "move"

    def check(self) -> None:
        check_range("--sensitivity", self.sensitivity, 0, 100)
        check_range("--dead-zone", self.dead_zone, 0, 0.9)


class FrameObserver(Protocol):
    """Receives each frame that the viewer draws. A cluster's front end is one."""

    def show(self, cut: Cut, pose: Array, light: Light) -> None:
        """Take the cut, pose and light of a frame that the viewer is about to draw."""

    def idle(self) -> None:
        """Take note that the main loop has run once more without completing a frame."""


class ViewerOptions(NamedTuple):
    """All the options of one run of the viewer."""

    render_options: RenderOptions = DEFAULT_RENDER_OPTIONS
    window_options: WindowOptions = WindowOptions()
    budgets: Budgets = Budgets()
    mouse_options: SpaceMouseOptions = SpaceMouseOptions()
    observer: FrameObserver | None = None
    pose_options: PoseOptions = DEFAULT_POSE_OPTIONS
    pose: Array | None = None
    """The first model's first pose, to use instead of `pose_options`."""
    saving_display: Display | None = None
    """The display for which poses are given and saved while a monitor stands in for it."""
