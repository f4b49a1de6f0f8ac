"""`Display`, the interface that every kind of display implements, and its settings' types."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    Self,
    TypeAlias,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
)

import msgspec

from display.io.pictures import contact_sheet
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.common.progress import Progress
from tetrapuzzles.lod.resolution import Resolution
from tetrapuzzles.storage.model import Model

from .projections import Projection
from .scene import Frame

Table = TypeVar("Table", bound="Settings")

Length: TypeAlias = Annotated[float, msgspec.Meta(ge=1e-6, le=1e9)]
Position: TypeAlias = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]
Angle: TypeAlias = Annotated[float, msgspec.Meta(gt=0, lt=180)]
Pixels: TypeAlias = Annotated[int, msgspec.Meta(ge=1, le=16384)]

EYE_DISTANCE = 63.0
"""The mean interpupillary distance of adults, in millimetres."""


class FitVolume(NamedTuple):
    """The box in display space into which `fit` scales a model, in millimetres.

    The model is fitted as it is seen in perspective from `viewer_distance` straight in front.
    """

    width: float
    height: float
    depth: float
    viewer_distance: float
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of a TOML profile. The fields are its keys, and their types the allowed values."""


class Display(Settings, frozen=True, kw_only=True):
    """A display profile, from `load_profile`. Lengths are in millimetres and angles in degrees.

    Its settings, `kind`, `replace`, `picture` and `objections` are public. The other members are
    how the kinds serve the rest of the program, and may change.
    """

    kind: ClassVar[str]
    command: ClassVar[str] = "render"
    """The command that writes this kind's images."""
    default_samples: ClassVar[int] = 4

    name: str
    description: str = ""

    @property
    def fit_volume(self) -> FitVolume:
        """The box into which `fit` scales a model."""
        raise NotImplementedError

    @property
    def resolution(self) -> Resolution:
        """The voxel size and the working volume, by which one cut is selected for all images."""
        raise NotImplementedError

    @property
    def projection(self) -> Projection:
        """The mapping from display space to the pixels of the images."""
        raise NotImplementedError

    @property
    def image_names(self) -> list[str]:
        """The file name, without a suffix, of each of the `images`."""
        return [f"image_{number:02}" for number in range(self.projection.count)]

    def images(self, draw: Callable[..., Frame]) -> Array:
        """Render the (n, height, width, 4) uint8 images that the display is sent.

        `draw` is `Renderer.draw`, with its scene already bound.
        """
        return draw(self.projection).colours

    def picture(self, images: Array) -> Array:
        """Combine the `images`, with or without alpha, into one picture for a file or window."""
        return images[0] if len(images) == 1 else contact_sheet(images)

    @property
    def picture_is_screen(self) -> bool:
        """Whether the `picture` shows the whole screen once, unwarped."""
        return False

    @property
    def quad_buffered(self) -> bool:
        """Whether a window should show the two `images` in its left and right buffers."""
        return False

    def tracking(self) -> AbstractContextManager[Callable[[], "Display"] | None]:
        """Start head tracking, and yield a function that returns the display as it is now.

        The function returns the same object for as long as nothing changes. A display without
        tracking yields None.
        """
        return nullcontext()

    def objections(self, model: Model, pose: Array) -> list[str]:
        """Return a warning for each thing that would look wrong on this display in this pose."""
        return []

    def write_patterns(self, folder: Path, progress: Progress) -> None:
        """Write the test patterns whose measurements `calibrate` takes."""
        raise self._not_calibrated()

    def calibrate(
        self, measurements: Path, output: Path, progress: Progress
    ) -> tuple["Display", str]:
        """Fit the display to a folder or file of measurements; return it and an error report.

        `output` is where the caller will save the profile. Any files of maps are written beside it.
        """
        raise self._not_calibrated()

    def _not_calibrated(self) -> UsageError:
        return UsageError(
            f"The display {self.name} is of the kind '{self.kind}', which has no calibration. "
            "Give another with --display."
        )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some settings changed, validated as those of a profile file are."""
        self._check_choices(changes)
        try:
            return convert(as_builtins(self) | as_builtins(changes), type(self), Path())
        except msgspec.ValidationError as error:
            raise UsageError(
                f"The display {self.name} cannot be so: {describe_invalid_setting(error)}."
            ) from None

    def _check_choices(self, changes: dict[str, Any]) -> None:
        """Reject a word that a setting does not allow, listing the choices as msgspec does not."""
        for name, value in changes.items():
            if isinstance(value, str) and (choices := self.choices(name)) and value not in choices:
                raise UsageError(
                    f"The display {self.name} has no {name} '{value}'. "
                    f"Give one of: {', '.join(choices)}."
                )

    @classmethod
    def choices(cls, setting: str) -> tuple[str, ...]:
        """Return the words that a setting such as `format` allows, or () if it is no such
        choice.
        """
        annotation = get_type_hints(cls).get(setting)
        return get_args(annotation) if get_origin(annotation) is Literal else ()


def as_builtins(settings: Any) -> Any:
    """Convert settings to built-in dictionaries, tuples, numbers and strings."""
    return msgspec.to_builtins(
        settings, enc_hook=lambda odd: odd.tolist() if hasattr(odd, "tolist") else str(odd)
    )


def convert(settings: Any, kind: type[Table], folder: Path) -> Table:
    """Validate built-in values as settings of type `kind`. Paths are relative to `folder`."""

    def locate(_: type, name: Any) -> Path:
        if not isinstance(name, str):
            raise TypeError("Expected the name of a file")
        return (folder / name.replace("\\", "/")).absolute()

    return msgspec.convert(settings, kind, dec_hook=locate)


def describe_invalid_setting(error: msgspec.ValidationError) -> str:
    """Reword a msgspec validation error in the terms of a TOML file."""
    cause, _, key = str(error).partition(" - at `$")
    cause = cause.replace("Object contains unknown field", "there is no setting")
    cause = cause.replace("Object missing required field", "it lacks the setting")
    cause = cause[0].lower() + cause[1:]
    return f"{cause} for `{key.lstrip('.')}" if key else cause
