"""The commands that need only the model file."""

import json as json_module
from pathlib import Path

from .common.progress import progress_on_stderr
from .storage import verification
from .storage.model import Model


def info(model: Path, /, *, json: bool = False) -> None:
    """Print a model's size, bounding box and levels.

    Args:
        model: A .tpz file.
        json: Print JSON, for scripts.
    """
    with Model(model) as opened:
        facts = opened.info()
    if json:
        print(json_module.dumps(facts, indent=1))
        return
    for key, value in facts.items():
        print(f"{key.replace('_', ' '):<20}{_format_value(value)}")


def verify(model: Path, /) -> None:
    """Check a model file for damage: every checksum, and the invariants of its hierarchy.

    Args:
        model: A .tpz file.
    """
    with Model(model) as opened, progress_on_stderr() as progress:
        verification.verify(opened, progress=progress)
    print(f"{model} is sound.")


def _format_value(value: object) -> str:
    if isinstance(value, list):
        return "  ".join(map(_format_value, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else f"{value:.10g}"
