"""What a model records about its scan: the up axis, the unit, and what it was built from."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tetrapuzzles.common.errors import UsageError

if TYPE_CHECKING:
    from .readers import ReadOptions, ReadResult

_AXES = "x", "y", "z", "-x", "-y", "-z"
_METRES_PER_UNIT = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": 0.3048}


def check_scan_options(up: str | None, unit: str | None) -> None:
    """Raise UsageError unless `up` is None or an axis, and `unit` is None or a unit of length."""
    if up is not None and up.lower() not in _AXES:
        raise UsageError(f"--up is {up}. Give one of {', '.join(_AXES)}.")
    if unit is not None and unit.lower() not in _METRES_PER_UNIT:
        raise UsageError(f"--unit is {unit}. Give one of {', '.join(_METRES_PER_UNIT)}.")


def describe_scan(
    read: "ReadResult",
    *,
    inputs: Sequence[Path] = (),
    output: Path | None = None,
    files: Sequence[Path] = (),
    options: "ReadOptions | None" = None,
    up: str | None = None,
    unit: str | None = None,
) -> dict[str, Any]:
    """Return the model's metadata, as docs/format.md specifies it.

    Args:
        inputs: The files and folders that the user named.
        files: The mesh files that were found in them.
        up: The user's up axis, which overrides the files' own. So does `unit`.
    """
    declared = {
        "up": up.lower() if up else read.up,
        "metres_per_unit": _METRES_PER_UNIT[unit.lower()] if unit else read.metres_per_unit,
    }
    return {key: value for key, value in declared.items() if value is not None}
