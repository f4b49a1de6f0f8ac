"""Tables of measured numbers, as people type them and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.errors import TetraPuzzlesError
from tetrapuzzles.files import read_text

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def read_table(path: Path, columns: Sequence[str], unmeasured: Sequence[str] = ()) -> Array:
    """(rows, columns) float64, from the CSV file whose header has these names, in any order.

    A row in which all the `unmeasured` columns are empty is left out.
    """
    lines, rows = read_text(path).split("\n"), []
    start, delimiter, places = _find_header(lines, columns, path)
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, delimiter)
        if line.lstrip().startswith("#") or not any(cells):
            continue
        if any(cells[len(_cells(lines[start], delimiter)) :]):
            raise TetraPuzzlesError(
                f"{path}, line {number}: it has more values than the header has names. "
                "Write decimals with a point."
            )
        cells += [""] * (max(places) + 1 - len(cells))
        named = {name: cells[place] for name, place in zip(columns, places, strict=True)}
        if not unmeasured or any(named[name] for name in unmeasured):
            where = f"{path}, line {number}"
            rows.append([_number(text, delimiter, name, where) for name, text in named.items()])
    return np.array(rows, float).reshape(-1, len(columns))


def _find_header(
    lines: list[str], columns: Sequence[str], path: Path
) -> tuple[int, str, list[int]]:
    for number, delimiter, names in _possible_headers(lines):
        if all(names.count(column) == 1 for column in columns):
            return number, delimiter, [names.index(column) for column in columns]
    raise TetraPuzzlesError(
        f"{path} has no header that names each column once. Start it with: {','.join(columns)}"
    )


def _possible_headers(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in enumerate(lines[:100]):
        for delimiter in ",;\t| ":
            yield number, delimiter, _cells(line.lower(), delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _number(text: str, delimiter: str, name: str, where: str) -> float:
    """A comma is a decimal comma. Where it might group thousands instead, neither is assumed."""
    plain = text.replace("\N{MINUS SIGN}", "-")
    if _GROUPED.fullmatch(plain) and ("," in plain or delimiter == ";"):
        raise TetraPuzzlesError(
            f"{where}: {name} is '{text}', which may or may not group thousands. "
            "Leave out the separator, or add a 0 to the decimals."
        )
    try:
        value = float(plain.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) <= 1e9:
        raise TetraPuzzlesError(f"{where}: {name} is '{text}'. Give a plain number, as in -12.5.")
    return value
