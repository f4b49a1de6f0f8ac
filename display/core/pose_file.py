"""Pose files: JSON with a pose, and optionally its screen, light, look and section plane.

docs/displays.md specifies them. Version 1 has only the matrix.
"""

import dataclasses
import json
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec.structs import asdict

from display.io.versioned import UNSTATED, read_json
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.files import PathLike, atomic_output
from tetrapuzzles.geometry.section import Section
from tetrapuzzles.storage.model import Model

from .colours import parse_colour
from .display import (
    Display,
    FitVolume,
    Length,
    Position,
    Settings,
    as_builtins,
    describe_invalid_setting,
)
from .fitting import transferred
from .lighting import Light
from .pose import as_pose

VERSION = 2
"""The newest format version of pose files, and so of the files that `--stats` writes."""


class Look(Settings, frozen=True, kw_only=True):
    """The options of `Renderer`, other than the light, that a pose file can hold."""

    shading: Literal["smooth", "flat", "unlit"] = "smooth"
    background: str = "000000"
    colour: bool = True


class _Screen(Settings, frozen=True, kw_only=True, omit_defaults=True):
    """The part of a display's `FitVolume` by which a pose is transferred to another display."""

    width: Length
    height: Length
    viewer_distance: Length
    centre: tuple[Position, Position, Position] = (0.0, 0.0, 0.0)


class _Context(msgspec.Struct):
    """What version 2 adds to a pose file."""

    screen: _Screen | None = None
    light: dict[str, Any] = {}
    look: Look = Look()
    section: Section | None = None


class SavedPose(NamedTuple):
    """The contents of a pose file."""

    matrix: Array
    screen: FitVolume | None = None
    light: Light | None = None
    look: Look = Look()
    section: Section | None = None

    def on(self, model: Model, display: Display) -> Array:
        """Return the (4, 4) pose that gives the saved picture, or its like, on this display."""
        if self.screen is None:
            return self.matrix
        return transferred(self.matrix, model, self.screen, display.fit_volume)


def load_pose(
    path: PathLike, *, model: Model | None = None, display: Display | None = None
) -> Array:
    """Read a (4, 4) pose from a JSON file: a saved pose, or the output of `--stats`.

    Given the `model` and a `display`, a pose that was saved for another display is transferred to
    this one, as `--pose` does.
    """
    if (model is None) != (display is None):
        raise UsageError("To transfer a pose, give both the model and the display.")
    saved = read_pose_file(Path(path))
    return saved.matrix if model is None or display is None else saved.on(model, display)


def save_pose(
    pose: Array, path: PathLike, *, display: Display | None = None, light: Light | None = None
) -> None:
    """Write a pose as JSON, at full precision, for `load_pose` and `--pose`.

    With the `display` that it was made for, it gives the like picture on any other. With a `light`,
    the commands draw it in that light.
    """
    write_pose_file(Path(path), pose, display, light, Look())


def read_pose_file(path: Path) -> SavedPose:
    """Read and validate a pose file of any version."""
    data = read_json(path, VERSION)
    if not isinstance(data, dict) or "model_to_display" not in data:
        raise TetraPuzzlesError(f'{path} is no pose. Write {{"model_to_display": 4 x 4 rows}}.')
    if data.get("version", UNSTATED) == 1:
        data = {"model_to_display": data["model_to_display"]}
    return parse_pose(data, str(path))


def parse_pose(fields: dict[str, Any], where: str) -> SavedPose:
    """Validate the JSON fields of a saved pose. An error's message starts with `where`."""
    try:
        matrix = as_pose(fields.get("model_to_display"))
        context = msgspec.convert(fields, _Context)
        parse_colour(context.look.background)
        screen = None if context.screen is None else FitVolume(depth=0, **asdict(context.screen))
        return SavedPose(matrix, screen, _light_from(context.light), context.look, context.section)
    except UsageError as error:
        raise TetraPuzzlesError(f"{where}: {error}") from None
    except msgspec.ValidationError as error:
        if isinstance(error.__cause__, UsageError):
            raise TetraPuzzlesError(f"{where}: {error.__cause__}") from None
        fault = describe_invalid_setting(error)
        raise TetraPuzzlesError(f"{where}: {fault}. Mend it there.") from None


def write_pose_file(
    path: Path,
    pose: Array,
    display: Display | None,
    light: Light | None,
    look: Look,
    section: Section | None = None,
) -> None:
    """Write a pose file, in the earliest version that can hold what is given."""
    context: dict[str, Any] = {} if display is None else describe_display(display)
    context |= describe_pose(SavedPose(as_pose(pose), None, light, look, section))
    rows = ",\n  ".join(map(json.dumps, context.pop("model_to_display")))
    fields = {"version": VERSION if context else 1} | context
    lines = "".join(f'"{key}": {json.dumps(value)},\n ' for key, value in fields.items())
    with atomic_output(path) as file:
        file.write(f'{{{lines}"model_to_display": [\n  {rows}\n]}}\n'.encode())


def describe_pose(saved: SavedPose) -> dict[str, Any]:
    """Return the JSON fields that `parse_pose` reads, without those that have their defaults."""
    look = {key: own for key, own in asdict(saved.look).items() if own != getattr(Look(), key)}
    fields = {
        "screen": saved.screen and _screen_of(saved.screen),
        "light": saved.light,
        "look": look,
        "section": saved.section,
        "model_to_display": saved.matrix,
    }
    return {key: own for key, own in as_builtins(fields).items() if own}


def describe_display(display: Display) -> dict[str, Any]:
    """Return the fields of a pose file that say which display it is for."""
    return {"display": display.name, "screen": as_builtins(_screen_of(display.fit_volume))}


def _screen_of(volume: FitVolume) -> _Screen:
    width, height, _, distance, centre = volume
    return _Screen(width=width, height=height, viewer_distance=distance, centre=centre)


def _light_from(values: dict[str, Any]) -> Light | None:
    """Return the light with these fields and the default's others, or None if there are none."""
    names = [field.name for field in dataclasses.fields(Light)]
    if unknown := [name for name in values if name not in names]:
        raise UsageError(f"A light has no `{unknown[0]}`. Give any of: {', '.join(names)}.")
    return msgspec.convert(values, Light) if values else None
