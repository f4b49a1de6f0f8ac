"""What a model records about its scan: the up axis and the unit."""

from typing import Any

from .readers import ReadResult


def describe_scan(read: ReadResult) -> dict[str, Any]:
    """Return the model's metadata, as docs/format.md specifies it."""
    declared = {"up": read.up, "metres_per_unit": read.metres_per_unit}
    return {key: value for key, value in declared.items() if value is not None}
