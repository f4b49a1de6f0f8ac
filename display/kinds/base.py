"""What every kind of display tells the rest of the program."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeAlias

import msgspec

from tetrapuzzles.arrays import Array
from tetrapuzzles.errors import UsageError
from tetrapuzzles.resolution import Resolution

from ..projections import Projection
from ..scene import Frame

Length: TypeAlias = Annotated[float, msgspec.Meta(ge=1e-6, le=1e9)]
Position: TypeAlias = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]
Angle: TypeAlias = Annotated[float, msgspec.Meta(gt=0, lt=180)]
Pixels: TypeAlias = Annotated[int, msgspec.Meta(ge=1, le=16384)]


class Stage(NamedTuple):
    """Where `fit` puts a model: a box in display space, as seen from straight in front."""

    width: float
    height: float
    depth: float
    viewer_distance: float
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of a profile. Its fields are the keys, and their annotations the allowed values."""


class Display(Settings, frozen=True, kw_only=True):
    """A display profile. Lengths are in millimetres and angles in degrees."""

    kind: ClassVar[str]
    command: ClassVar[str] = "render"
    """The command that writes this kind's images."""
    default_samples: ClassVar[int] = 4

    name: str
    description: str = ""

    @property
    def stage(self) -> Stage:
        raise NotImplementedError

    @property
    def resolution(self) -> Resolution:
        """The voxel size and the working volume, for which one cut serves all the images."""
        raise NotImplementedError

    @property
    def projection(self) -> Projection:
        raise NotImplementedError

    def images(self, draw: Callable[..., Frame]) -> Array:
        """(n, height, width, 4) uint8: what the display is sent. `draw` is `Renderer.draw`."""
        return draw(self.projection).colours

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed, and checked as those of a profile file are."""
        try:
            return msgspec.convert(msgspec.to_builtins(self) | changes, type(self))
        except msgspec.ValidationError as error:
            raise UsageError(f"The display {self.name} cannot be so: {explain(error)}.") from None


def explain(error: msgspec.ValidationError) -> str:
    """msgspec's complaint, in the words of a TOML file."""
    cause, _, key = str(error).partition(" - at `$")
    cause = cause.replace("Object contains unknown field", "there is no setting")
    cause = cause.replace("Object missing required field", "it lacks the setting")
    cause = cause[0].lower() + cause[1:]
    return f"{cause} for `{key.lstrip('.')}" if key else cause
