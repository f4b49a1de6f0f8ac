"""The command-line options shared by all commands that select a cut or draw one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, TypeAlias, TypeVar

from cyclopts import Parameter

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.storage.model import Model

from .core.display import Display
from .core.lighting import Light
from .core.pose import Axis, fit, load_pose
from .profile import load_profile
from .renderer import BackendName, Renderer, Shading

Kind = TypeVar("Kind", bound=Display)

Output: TypeAlias = Annotated[Path | None, Parameter(alias="-o")]


@Parameter(name="*", group="Placing the model")
@dataclass(frozen=True, kw_only=True)
class PoseOptions:
    """The options that set the pose. Without any, the model is centred and fitted to the screen.

    Args:
        pose: A JSON file with a model_to_display matrix, to use instead of the options below.
        up: The model's axis that points up (default y).
        rotate: Rotate the model by this yaw, pitch and roll, in degrees.
        zoom: Enlarge the model by this factor; 1 fits it to the screen.
        focus: The depth that lies on the screen, from -1 (the model's back) to 1 (its front).
        centre: The point X Y Z, in the model's coordinates, to put in the middle of the screen.
    """

    pose: Path | None = None
    up: Annotated[Axis | None, Parameter(allow_leading_hyphen=True)] = None
    rotate: tuple[float, float, float] | None = None
    zoom: float | None = None
    focus: float | None = None
    centre: tuple[float, float, float] | None = None

    def place(self, model: Model, display: Display) -> Array:
        """Return the (4, 4) pose that these options ask for: loaded from a file, or fitted."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if given.pop("pose", None) is None:
            return fit(model, display, **given)
        if given or self.pose is None:
            raise UsageError(f"--pose places the model by itself. Leave out --{next(iter(given))}.")
        return load_pose(self.pose)


@Parameter(name="*", group="Drawing")
@dataclass(frozen=True, kw_only=True)
class RenderOptions:
    """The options that set the level of detail and the rendering.

    Args:
        tolerance: Refine until edges are at most this many voxels long. 0 is full resolution.
        no_cull: Keep the parts of the model that lie outside what the display can show.
        backend: The renderer. auto chooses gl on a real GPU, and cpu elsewhere.
        shading: Light by vertex normals (smooth) or face normals (flat), or show the stored
            colours (unlit).
        light: The key light's AZIMUTH and ELEVATION: degrees to the right of the audience, and
            above it. Raking light is about -80 10.
        no_shadows: Draw no cast shadows.
        no_ao: Draw no ambient occlusion.
        no_colour: Draw the surface as plain stone, without its colours and textures.
        background: The background colour, as RRGGBB.
        samples: Antialiasing samples per pixel; 1 samples the pixel's centre. The default is 4, or
            1 for a projector wall.
        stats: Write the pose, the size of the cut and each step's seconds to this JSON file.
    """

    tolerance: float = 1.0
    no_cull: bool = False
    backend: BackendName = "auto"
    shading: Shading = "smooth"
    light: tuple[float, float] | None = None
    no_shadows: bool = False
    no_ao: bool = False
    no_colour: Annotated[bool, Parameter(alias="--no-color")] = False
    background: str = "000000"
    samples: int | None = None
    stats: Path | None = None

    @property
    def lighting(self) -> Light:
        """The light that these options ask for."""
        changes = dict(zip(("azimuth", "elevation"), self.light or (), strict=False))
        changes |= {"shadows": 0.0} if self.no_shadows else {}
        changes |= {"occlusion": 0.0} if self.no_ao else {}
        return Light(**changes)

    def renderer(self, display: Display) -> Renderer:
        return Renderer(
            display,
            backend=self.backend,
            shading=self.shading,
            background=self.background,
            samples=self.samples,
            light=self.lighting,
            colour=not self.no_colour,
        )


DEFAULT_POSE_OPTIONS, DEFAULT_RENDER_OPTIONS = PoseOptions(), RenderOptions()


def display_of_kind(name: str, kind: type[Kind]) -> Kind:
    """Load a profile, or fail with the right command to use if it is of another kind."""
    display = load_profile(name)
    if not isinstance(display, kind):
        raise UsageError(
            f"The display {name} is of the kind '{display.kind}'. "
            f"Use `tetrapuzzles {display.command}` for it."
        )
    return display
