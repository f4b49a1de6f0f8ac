"""Reading CSV tables of measurements, in the forms that people type and spreadsheets save."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import read_text

from .versioned import check_version

VERSION = 1
"""The format version of the tables, and of the patterns that are photographed for a dome's."""

_STATED_VERSION = re.compile(r"\W*table version (\d{1,9})\W*", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[-+]?\d+([.,])\d+")


class Column(NamedTuple):
    """A column's name in the header, and the values that it allows."""

    name: str
    minimum: float = -1e9
    maximum: float = 1e9
    whole: bool = False
    default: float | None = None
    """The value of an empty cell. A column that has a default may also be missing."""


def read_table(
    path: Path, columns: Sequence[str | Column], unmeasured: Sequence[str] = ()
) -> Array:
    """Read the named `columns` of a CSV file, in any order, as (rows, columns) float64.

    A row in which all the `unmeasured` columns are empty is left out.
    """
    wanted = [Column(column) if isinstance(column, str) else column for column in columns]
    lines, rows = read_text(path).split("\n"), []
    if stated := _STATED_VERSION.fullmatch(lines[0]):
        check_version(path, int(stated[1]), VERSION)
    start, delimiter, names = _find_header(lines, wanted, path)
    ambiguous = _ambiguous_separators(lines[start + 1 :], delimiter)
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells, where = _cells(line, delimiter), f"{path}, line {number}"
        if line.lstrip().startswith("#") or not any(cells):
            continue
        if any(cells[len(names) :]):
            raise TetraPuzzlesError(
                f"{where}: it has more values than the header has names. "
                "Write decimals with a point."
            )
        named = dict(zip(names, cells, strict=False))
        if not unmeasured or any(map(named.get, unmeasured)):
            rows.append([_number(named.get(c.name, ""), ambiguous, c, where) for c in wanted])
    return np.array(rows, float).reshape(-1, len(wanted))


def _find_header(lines: list[str], columns: list[Column], path: Path) -> tuple[int, str, list[str]]:
    """Return the header's line index, the delimiter, and the names in the header."""
    for number, delimiter, names in _possible_headers(lines):
        if all((column.default is None) <= names.count(column.name) <= 1 for column in columns):
            return number, delimiter, names
    header = ",".join(column.name for column in columns)
    raise TetraPuzzlesError(
        f"{path} has no header that names each column once. Start it with: {header}"
    )


def _possible_headers(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each of the first lines, split by each possible delimiter."""
    for number, line in enumerate(lines[:100]):
        for delimiter in ",;\t| ":
            yield number, delimiter, _cells(line.lstrip("# ").lower(), delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _ambiguous_separators(lines: list[str], delimiter: str) -> set[str]:
    """Return the marks that might group thousands, as no cell proves them decimal marks."""
    cells = (cell for line in lines for cell in _cells(line, delimiter))
    decimals = (_DECIMAL.fullmatch(cell) for cell in cells if not _GROUPED.fullmatch(cell))
    return set(",." if delimiter == ";" else ",") - {found[1] for found in decimals if found}


def _number(text: str, ambiguous: set[str], column: Column, where: str) -> float:
    """Parse and check one cell. A comma is a decimal comma; an ambiguous number is refused."""
    name, minimum, maximum, whole, default = column
    if not text and default is not None:
        return default
    plain = text.replace("\N{MINUS SIGN}", "-")
    if _GROUPED.fullmatch(plain) and ambiguous & set(plain):
        raise TetraPuzzlesError(
            f"{where}: {name} is '{text}', which may or may not group thousands. "
            "Leave out the separator, or add a 0 to the decimals."
        )
    try:
        value = float(plain.replace(",", "."))
    except ValueError:
        value = math.nan
    if not minimum <= value <= maximum or (whole and value % 1):
        kind = "a whole number" if whole else "a plain number"
        span = f" from {minimum:g} to {maximum:g}" if maximum < 1e9 else ", as in -12.5"
        raise TetraPuzzlesError(f"{where}: {name} is '{text}'. Give {kind}{span}.")
    return value
