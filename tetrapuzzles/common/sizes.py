"""Amounts of memory and disk, as people write them."""

import re

from .errors import UsageError

_UNITS = "", "K", "M", "G", "T"


def parse_size(size: int | str) -> int:
    """Bytes, from a number of them or from text such as `2G`, `1.5 GB` or `800MiB`."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([KMGT]?)(?:I?B)?", str(size).strip().upper())
    if not found:
        raise UsageError(f"'{size}' is no size. Write it like 2G or 800M.")
    return int(float(found[1]) * 1024 ** _UNITS.index(found[2]))


def format_size(size: float) -> str:
    """The size in the form that `parse_size` reads, to three figures."""
    power = sum(size >= 1000 * 1024**k for k in range(len(_UNITS) - 1))
    return f"{size / 1024**power:.3g} {_UNITS[power]}B"
