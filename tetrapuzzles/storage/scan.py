"""What a model's metadata says about its scan: the up axis, the unit and the source files.

Each of them is optional, and a value that is not valid counts as missing.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

AXES = "x", "y", "z", "-x", "-y", "-z"
METRES_PER_UNIT = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": 0.3048}


class SourceFile(NamedTuple):
    """A file's fingerprint: its size in bytes, and CRC-32s of samples of it and of all of it."""

    size: int
    sampled_checksum: int
    checksum: int


class Sources(msgspec.Struct):
    """What a model was built from. Files are named from the folder that holds their input."""

    inputs: list[str]
    """The names of the files and folders that the user gave. A folder's ends in a slash."""
    meshes: dict[str, SourceFile | None]
    side_files: dict[str, SourceFile | None]
    """Materials, images and buffers. One that was looked for in vain has no fingerprint."""
    options: dict[str, str | float | bool]
    """The given arguments of `preprocess.build` that change the model."""


def sources_of(metadata: Mapping[str, Any]) -> Sources | None:
    """Return the record of what the model was built from, if it has one."""
    try:
        return msgspec.convert(metadata.get("sources"), Sources)
    except msgspec.ValidationError:
        return None


def up_axis_of(metadata: Mapping[str, Any]) -> str | None:
    """Return the up axis that the inputs or the user declared, as one of `AXES`."""
    return metadata["up"] if metadata.get("up") in AXES else None


def metres_per_unit_of(metadata: Mapping[str, Any]) -> float | None:
    """Return the length in metres of the unit that the inputs or the user declared."""
    metres = metadata.get("metres_per_unit")
    return float(metres) if isinstance(metres, int | float) and 0 < metres < 1e30 else None


def unit_name(metres: float) -> str:
    """Return a unit's symbol, such as `mm`, or else its length, such as `0.5 m`."""
    known = (name for name, own in METRES_PER_UNIT.items() if math.isclose(own, metres))
    return next(known, f"{metres:.10g} m")
