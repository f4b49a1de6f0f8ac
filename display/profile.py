"""Display profiles: the built-in ones in `profiles/`, and users' own TOML files."""

import difflib
import functools
import importlib
import os
import pkgutil
import tomllib
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from tetrapuzzles.common.errors import TetraPuzzlesError, UsageError
from tetrapuzzles.common.files import PathLike, atomic_output

from . import kinds
from .core.display import Display, convert, explain, plain
from .io.versioned import read_toml

VERSION = 1
"""Of the profile format."""


def profile_names() -> list[str]:
    """The built-in displays."""
    return list(_built_in())


def load_profile(name_or_file: PathLike) -> Display:
    """A built-in display, or the one that a TOML file describes (see docs/displays.md)."""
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
    """Write a TOML file for `load_profile`. It names its side files relative to itself."""
    folder = Path(path).parent.resolve()

    def encode(odd: Any) -> Any:
        if not isinstance(odd, Path):
            return plain(odd)
        with suppress(ValueError):  # On Windows, no relative path leads to another drive.
            odd = Path(os.path.relpath(odd.resolve(), folder))
        return odd.as_posix()

    settings = {"version": VERSION, "kind": display.kind}
    settings |= _without_none(msgspec.to_builtins(display, enc_hook=encode))
    with atomic_output(Path(path)) as file:
        tomli_w.dump(settings, file)


def _without_none(data: Any) -> Any:
    """TOML has no null: a setting that is None is left out."""
    if isinstance(data, dict):
        return {key: _without_none(value) for key, value in data.items() if value is not None}
    return [_without_none(item) for item in data] if isinstance(data, list | tuple) else data


def settings_of(display: Display) -> dict[str, Any]:
    """The display as the plain data of a profile file."""
    return {"name": display.name, "kind": display.kind} | plain(display)


def _make(settings: dict[str, Any], source: str) -> Display:
    settings = dict(settings)
    kind = settings.pop("kind", None)
    if str(kind) not in _kinds():
        problem = "has no `kind` and no `base`" if kind is None else f"has the kind '{kind}'"
        raise TetraPuzzlesError(f"{source} {problem}. The kinds are: {', '.join(_kinds())}.")
    try:
        return convert(settings, _kinds()[kind], Path(source).parent)
    except msgspec.ValidationError as error:
        raise TetraPuzzlesError(
            f"{source}: {explain(error)}. `tetrapuzzles displays --json` shows valid settings."
        ) from None


def _suggest(name: str) -> str:
    close = difflib.get_close_matches(name.lower(), profile_names(), 1)
    guess = f"Did you mean '{close[0]}'? " if close else ""
    return f"{guess}`tetrapuzzles displays` lists the built-in ones; your own is a .toml file."


@functools.cache
def _built_in() -> dict[str, dict[str, Any]]:
    files = sorted((resources.files(__package__) / "profiles").iterdir(), key=lambda f: f.name)
    tables = [tomllib.loads(file.read_text("utf-8")) for file in files]
    return {name: {"name": name} | table[name] for table in tables for name in table}


@functools.cache
def _kinds() -> dict[str, type[Display]]:
    found = {}
    for module in pkgutil.iter_modules(kinds.__path__, f"{kinds.__name__}."):
        for item in vars(importlib.import_module(module.name)).values():
            if isinstance(item, type) and issubclass(item, Display) and hasattr(item, "kind"):
                found[item.kind] = item
    return found
