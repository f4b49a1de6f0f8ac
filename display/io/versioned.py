"""Reading and writing the files that users keep, each of which states its format version.

Every release must open all earlier versions. docs/displays.md lists the files, and
tests/display/version_1 has one of each.
"""

import json
import tomllib
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import atomic_output, open_input, read_text

UNSTATED = 1
"""The version of a text file that states none."""


def check_version(path: Path, version: Any, newest: int) -> None:
    """Refuse a file whose version is invalid, or later than `newest`.

    Call this before all other checks, which a newer file might fail through no fault of its own.
    """
    if (
        isinstance(version, bool)
        or not isinstance(version, int | float)
        or version % 1
        or version < 1
    ):
        raise TetraPuzzlesError(
            f"{path}: its version is {version!r}. Give a whole number, such as {newest}."
        )
    if version > newest:
        raise TetraPuzzlesError(
            f"{path} is of version {version}, and this program reads up to version {newest}. "
            "Upgrade TetraPuzzles."
        )


def read_toml(path: Path, newest: int) -> dict[str, Any]:
    """Read a TOML file, check its version, and return its other settings.

    Comments may be in any encoding. A value in a legacy code page is refused, since decoding it
    would be a guess.
    """
    text, unreadable = read_text(path), "\N{REPLACEMENT CHARACTER}"
    try:
        settings = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = "Save it as UTF-8, and mend it" if unreadable in text else "Mend it"
        raise TetraPuzzlesError(f"{path} is not valid TOML: {error}. {remedy} there.") from None
    check_version(path, settings.pop("version", UNSTATED), newest)
    if unreadable in str(settings):
        raise TetraPuzzlesError(f"{path} has a value that is not UTF-8. Save it as UTF-8.")
    return settings


def read_json(path: Path, newest: int, *, lossless: bool = False) -> Any:
    """Read a JSON file, check its version if it is an object, and return its value.

    With `lossless`, a file in a legacy code page is refused, since decoding it would be a guess.
    """
    text = read_text(path)
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise TetraPuzzlesError(f"{path} is not valid JSON: {error}. Mend it there.") from None
    if isinstance(value, dict):
        check_version(path, value.get("version", UNSTATED), newest)
    if lossless and "\N{REPLACEMENT CHARACTER}" in text:
        raise TetraPuzzlesError(f"{path} has a value that is not UTF-8. Save it as UTF-8.")
    return value


def read_arrays(path: Path, newest: int) -> dict[str, Array]:
    """Read a .npz file of calibration maps, check its version, and return its other arrays."""
    with open_input(path) as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                arrays = {name: np.asarray(archive[name]) for name in archive.files}
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise bad_maps(path, f"is damaged, or no sound .npz file ({error})") from None
    if "version" not in arrays:
        raise bad_maps(path, "has no `version`, so it holds no maps")
    check_version(path, arrays.pop("version").tolist(), newest)
    return arrays


def write_arrays(path: Path, version: int, arrays: dict[str, Any]) -> None:
    """Write arrays and their format version to a compressed .npz file, atomically."""
    with atomic_output(path) as file:
        np.savez_compressed(file, version=version, **arrays)


def bad_maps(path: Path, fault: str) -> TetraPuzzlesError:
    """Return the error for a file of calibration maps with this fault, with the remedy."""
    return TetraPuzzlesError(
        f"{path} {fault}. Copy it again, or make it anew with `tetrapuzzles calibrate`."
    )
