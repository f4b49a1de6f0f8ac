"""The command-line options shared by the commands that select a cut or draw one."""

from pathlib import Path
from typing import Annotated, TypeAlias, TypeVar

from cyclopts import Parameter

from display.core.display import Display
from display.profile import load_profile
from tetrapuzzles.common.errors import UsageError

from .drawing import RenderOptions
from .placing import PoseOptions

__all__ = [
    "DEFAULT_POSE_OPTIONS",
    "DEFAULT_RENDER_OPTIONS",
    "Output",
    "PoseOptions",
    "RenderOptions",
    "beside",
    "display_of_kind",
    "with_format",
]

Kind = TypeVar("Kind", bound=Display)

Output: TypeAlias = Annotated[Path | None, Parameter(alias="-o")]

DEFAULT_POSE_OPTIONS, DEFAULT_RENDER_OPTIONS = PoseOptions(), RenderOptions()


def beside(model: Path, ending: str, folder: Path | None = None) -> Path:
    """Return the default path of an output: the model's or mesh's stem with this ending.

    It lies in `folder`, or else beside the model.
    """
    if model.is_dir():
        model = model.resolve() if model.name in ("", "..") else model
        stem = model.name
    else:
        stem = (model.with_suffix("") if model.suffix.lower() == ".gz" else model).stem
    return (folder or model.parent) / f"{stem}{ending}"


def display_of_kind(name: str, kind: type[Kind]) -> Kind:
    """Load a profile, or fail with the right command to use if it is of another kind."""
    display = load_profile(name)
    if not isinstance(display, kind):
        raise UsageError(
            f"The display {name} is of the kind '{display.kind}'. "
            f"Use `tetrapuzzles {display.command}` for it."
        )
    return display


def with_format(display: Display, format: str | None) -> Display:
    """Apply `--format` to a display, or fail with the built-in display that has that format."""
    if format is None:
        return display
    format = format.lower().replace("optimized", "optimised")
    own = display.choices("format")
    if format not in own:
        for name in ("stereo", "oblique", "dome"):
            if format in load_profile(name).choices("format"):
                alternative = f", or give one of: {', '.join(own)}" if own else ""
                raise UsageError(
                    f"The display {display.name} has no format '{format}'. "
                    f"Use --display {name}{alternative}."
                )
    return display.replace(format=format)
