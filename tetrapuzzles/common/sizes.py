"""Parsing and formatting amounts of memory and disk space, such as `2G`."""

import re

from .errors import UsageError

_UNITS = "", "K", "M", "G", "T"


def parse_size(size: int | str) -> int:
    """Return the bytes in a size such as `2G`, `1.5 GB`, `800MiB` or 4096. A K is 1024."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([KMGT]?)(?:I?B)?", str(size).strip().upper())
    if not found:
        raise UsageError(f"'{size}' is no size. Write it like 2G or 800M.")
    return int(float(found[1]) * 1024 ** _UNITS.index(found[2]))


def format_size(size: float) -> str:
    """Format a number of bytes to three significant figures, in a form that `parse_size` reads."""
    power = sum(size >= 1000 * 1024**k for k in range(len(_UNITS) - 1))
    return f"{size / 1024**power:.3g} {_UNITS[power]}B"
