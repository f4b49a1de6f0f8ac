"""What a model records about its scan: the up axis, the unit, and what it was built from."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from tetrapuzzles.common.errors import UsageError
from tetrapuzzles.storage.scan import AXES, METRES_PER_UNIT

from .sources import record_sources

if TYPE_CHECKING:
    from .readers import ReadOptions, ReadResult


def check_scan_options(up: str | None, unit: str | None) -> None:
    """Raise UsageError unless `up` is None or an axis, and `unit` is None or a unit of length."""
    if up is not None and _normalised(up) not in AXES:
        raise UsageError(f"--up is {up}. Give one of {', '.join(AXES)}.")
    if unit is not None and _normalised(unit) not in METRES_PER_UNIT:
        raise UsageError(f"--unit is {unit}. Give one of {', '.join(METRES_PER_UNIT)}.")


def describe_scan(
    read: "ReadResult",
    *,
    inputs: Sequence[Path] = (),
    files: Sequence[Path] = (),
    options: "ReadOptions | None" = None,
    up: str | None = None,
    unit: str | None = None,
) -> dict[str, Any]:
    """Return the model's metadata, as docs/format.md specifies it.

    Args:
        inputs: The files and folders that the user named.
        files: The mesh files that were found in the inputs.
        up: The user's up axis, which overrides the files' own. So does `unit`.
    """
    up, unit = up and _normalised(up), unit and _normalised(unit)
    metadata: dict[str, Any] = {
        "up": up or read.up,
        "metres_per_unit": METRES_PER_UNIT[unit] if unit else read.metres_per_unit,
    }
    if inputs and options is not None:
        given = {
            "texture_detail": None
            if options.texture_detail is None
            else 1.0 * options.texture_detail,
            "reconstruct": options.reconstruct or None,
            "up": up,
            "unit": unit,
        }
        side_files = [Path(name) for name in read.side_files]
        sources = record_sources(inputs, files, side_files, _without_none(given), options.threads)
        metadata["sources"] = msgspec.to_builtins(sources)
    return _without_none(metadata)


def _normalised(word: str) -> str:
    """Return an axis or a unit in the spelling that is stored: `+Z` becomes `z`."""
    return word.lower().removeprefix("+").replace("\N{MICRO SIGN}", "u")


def _without_none(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
