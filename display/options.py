"""The options shared by all commands that select or draw."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, TypeAlias, TypeVar

from cyclopts import Parameter

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.storage.model import Model

from .core.display import Display
from .core.pose import Axis, fit, load_pose
from .profile import load_profile
from .renderer import BackendName, Renderer, Shading

Kind = TypeVar("Kind", bound=Display)

Output: TypeAlias = Annotated[Path | None, Parameter(alias="-o")]


@Parameter(name="*", group="Placing the model")
@dataclass(frozen=True, kw_only=True)
class Placing:
    """With none of these the model is centred on the screen and fitted.

    Args:
        pose: A JSON file with a model_to_display matrix, instead of the options below.
        up: The model's axis that points up (default y).
        rotate: Degrees of yaw, pitch and roll.
        zoom: How many times larger than fitted.
        focus: The depth that lies on the screen, from -1 (the model's back) to 1 (its front).
        centre: The point of the model, X Y Z, to put in the middle.
    """

    pose: Path | None = None
    up: Annotated[Axis | None, Parameter(allow_leading_hyphen=True)] = None
    rotate: tuple[float, float, float] | None = None
    zoom: float | None = None
    focus: float | None = None
    centre: tuple[float, float, float] | None = None

    def place(self, model: Model, display: Display) -> Array:
        given = {name: value for name, value in vars(self).items() if value is not None}
        if given.pop("pose", None) is None:
            return fit(model, display, **given)
        if given or self.pose is None:
            raise UsageError(f"--pose places the model by itself. Leave out --{next(iter(given))}.")
        return load_pose(self.pose)


@Parameter(name="*", group="Drawing")
@dataclass(frozen=True, kw_only=True)
class Drawing:
    """How finely and in what manner to draw.

    Args:
        tolerance: Refine until edges are at most this many voxels long. 0 is full resolution.
        no_cull: Keep what the display cannot show.
        backend: auto is gl on a real GPU, and cpu elsewhere.
        shading: unlit shows the stored colours.
        background: A colour, as RRGGBB.
        samples: For each pixel; 1 is its centre. By default 4, or 1 for a projector wall.
        stats: A JSON file for the pose, the size of the cut, and the seconds that each step took.
    """

    tolerance: float = 1.0
    no_cull: bool = False
    backend: BackendName = "auto"
    shading: Shading = "smooth"
    background: str = "000000"
    samples: int | None = None
    stats: Path | None = None

    def renderer(self, display: Display) -> Renderer:
        return Renderer(
            display,
            backend=self.backend,
            shading=self.shading,
            background=self.background,
            samples=self.samples,
        )


FITTED, PLAINLY = Placing(), Drawing()


def display_of_kind(name: str, kind: type[Kind]) -> Kind:
    """The profile, if it is of the kind that a command is for."""
    display = load_profile(name)
    if not isinstance(display, kind):
        raise UsageError(
            f"The display {name} is of the kind '{display.kind}'. "
            f"Use `tetrapuzzles {display.command}` for it."
        )
    return display
