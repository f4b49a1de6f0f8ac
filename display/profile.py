"""Loading and saving display profiles: the TOML settings from which a `Display` is made.

A profile's `kind` names a `Display` class in `kinds/`, and its other settings are that class's
fields. Each file in `profiles/` holds built-in displays, one to a table. Each file in
`profiles/examples/` is a whole profile for users to copy and edit, and is not a built-in display.
"""

import difflib
import functools
import importlib
import os
import pkgutil
import tomllib
from contextlib import suppress
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.files import PathLike, atomic_output

from . import kinds
from .core.display import Display, as_builtins, convert, describe_invalid_setting
from .io.versioned import read_toml

VERSION = 1
"""The version of the profile format that is written, and the newest that can be read."""

_PROFILES = resources.files(__package__) / "profiles"


def profile_names() -> list[str]:
    """Return the names of the built-in displays, each of which `load_profile` accepts."""
    return list(_built_in())


def example_profiles() -> dict[str, str]:
    """Return the TOML text of each example profile, with its comments, by name."""
    return _read_toml_files(_PROFILES / "examples")


def load_profile(name_or_file: PathLike) -> Display:
    """Return the built-in display of this name, or the display that this TOML file describes.

    A file with a `base` inherits the settings of that built-in display (see docs/displays.md).
    An unknown name, an unreadable file or an invalid setting raises `TetraPuzzlesError`.
    """
    name, path = str(name_or_file), Path(name_or_file)
    if name.lower() in _built_in() and isinstance(name_or_file, str):
        return _make(_built_in()[name.lower()], name)
    if path.suffix.lower() != ".toml" and not path.is_file():
        raise UsageError(f"There is no display '{name}'. {_suggest(name)}")
    settings, inherited = read_toml(path, VERSION), {}
    if (base := settings.pop("base", None)) is not None:
        if str(base).lower() not in _built_in():
            raise TetraPuzzlesError(f"{path}: its base '{base}' is unknown. {_suggest(str(base))}")
        inherited = _built_in()[str(base).lower()]
    return _make(inherited | {"name": path.stem, "description": ""} | settings, name)


def save_profile(display: Display, path: PathLike) -> None:
    """Write a display's settings as a TOML file that `load_profile` reads back.

    Paths in the settings, such as that of a calibration map, are written relative to the file.
    """
    folder = Path(path).parent.resolve()

    def encode(odd: Any) -> Any:
        if not isinstance(odd, Path):
            return as_builtins(odd)
        with suppress(ValueError):  # On Windows, no relative path leads to another drive.
            odd = Path(os.path.relpath(odd.resolve(), folder))
        return odd.as_posix()

    settings = {"version": VERSION, "kind": display.kind}
    settings |= _without_none(msgspec.to_builtins(display, enc_hook=encode))
    with atomic_output(Path(path)) as file:
        tomli_w.dump(settings, file)


def _without_none(data: Any) -> Any:
    """Return nested settings without those that are None, because TOML has no null."""
    if isinstance(data, dict):
        return {key: _without_none(value) for key, value in data.items() if value is not None}
    return [_without_none(item) for item in data] if isinstance(data, list | tuple) else data


def settings_of(display: Display) -> dict[str, Any]:
    """Return a display's name, kind and settings as a dictionary that JSON can hold."""
    return {"name": display.name, "kind": display.kind} | as_builtins(display)


def _make(settings: dict[str, Any], source: str) -> Display:
    """Validate settings and make their display. `source` is their file, or a built-in name."""
    settings = dict(settings)
    kind = settings.pop("kind", None)
    if str(kind) not in _kinds():
        problem = "has no `kind` and no `base`" if kind is None else f"has the kind '{kind}'"
        raise TetraPuzzlesError(f"{source} {problem}. The kinds are: {', '.join(_kinds())}.")
    try:
        return convert(settings, _kinds()[kind], Path(source).parent)
    except msgspec.ValidationError as error:
        raise TetraPuzzlesError(
            f"{source}: {describe_invalid_setting(error)}. "
            "`tetrapuzzles displays --json` shows valid settings."
        ) from None


def _suggest(name: str) -> str:
    """Return the advice for an unknown display name, with the closest built-in name, if any."""
    close = difflib.get_close_matches(name.lower(), profile_names(), 1)
    guess = f"Did you mean '{close[0]}'? " if close else ""
    return f"{guess}`tetrapuzzles displays` lists the built-in ones; your own is a .toml file."


def _read_toml_files(folder: Traversable) -> dict[str, str]:
    """Return the text of each TOML file directly in a folder, by its stem, in sorted order."""
    names = sorted(file.name for file in folder.iterdir() if file.name.endswith(".toml"))
    return {Path(name).stem: (folder / name).read_text("utf-8") for name in names}


@functools.cache
def _built_in() -> dict[str, dict[str, Any]]:
    """Return the settings of every built-in display, by name."""
    tables = [tomllib.loads(text) for text in _read_toml_files(_PROFILES).values()]
    return {name: {"name": name} | table[name] for table in tables for name in table}


@functools.cache
def _kinds() -> dict[str, type[Display]]:
    """Return the `Display` classes that the sub-packages of `kinds` export, by their `kind`."""
    found = {}
    for module in pkgutil.iter_modules(kinds.__path__, f"{kinds.__name__}."):
        for item in vars(importlib.import_module(module.name)).values():
            if isinstance(item, type) and issubclass(item, Display) and hasattr(item, "kind"):
                found[item.kind] = item
    return found
