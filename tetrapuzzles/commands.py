"""The commands that need only the model file."""

import json as json_module
from pathlib import Path
from typing import Any

from .common.progress import progress_on_stderr
from .storage import scan, verification
from .storage.model import Model
from .storage.opening import open_model_or_mesh

_MAX_LISTED = 6


def info(model: Path, /, *, json: bool = False) -> None:
    """Print a model's size, bounding box, levels, up axis, unit and sources.

    Args:
        model: A .tpz file, or a mesh, which is preprocessed the first time.
        json: Print JSON, for scripts.
    """
    with open_model_or_mesh(model) as opened:
        facts = opened.info() | _scan_facts(opened)
    if json:
        print(json_module.dumps(facts, indent=1))
        return
    for key, value in facts.items():
        print(f"{key.replace('_', ' '):<20}{_format_value(value)}")


def verify(model: Path, /) -> None:
    """Check a model file for damage: every checksum, and the invariants of its hierarchy.

    Args:
        model: A .tpz file, or a mesh, which is preprocessed the first time.
    """
    with open_model_or_mesh(model) as opened, progress_on_stderr() as progress:
        verification.verify(opened, progress=progress)
    print(f"{opened.path} is sound.")


def _scan_facts(model: Model) -> dict[str, Any]:
    """Return the up axis, the unit and the names of the source files; None for any not recorded."""
    metres, sources = scan.metres_per_unit_of(model.metadata), scan.sources_of(model.metadata)
    files = {} if sources is None else sources.meshes | sources.side_files
    return {
        "up": scan.up_axis_of(model.metadata),
        "unit": None if metres is None else scan.unit_name(metres),
        "sources": [name for name, file in files.items() if file is not None] or None,
    }


def _format_value(value: object) -> str:
    if value is None or isinstance(value, str):
        return (value or "not recorded").encode(errors="replace").decode()
    if isinstance(value, list) and len(value) > _MAX_LISTED:
        return f"{_format_value(value[:_MAX_LISTED])}  and {len(value) - _MAX_LISTED:,} more"
    if isinstance(value, list):
        return "  ".join(map(_format_value, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else f"{value:.10g}"
