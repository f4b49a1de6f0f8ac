"""Writing a table a batch at a time."""

from pathlib import Path
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import writing

from .indexed import Table

Columns = dict[str, Array]

_ABSENT = {"f": np.nan, "i": -1, "u": 0, "b": False}


class Spill:
    """A growing `table`, whose fields are the columns that it has been given so far.

    A text file may show its first colour or quad on its last line, so a column may turn up late,
    or be left out of a batch. Rows without it hold NaN, -1, 0 or false, by its type.
    """

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self.table = Table(str(self._path), 0, 0, [])

    def append(self, columns: Columns) -> None:
        if not len(next(iter(columns.values()))):
            return
        new = [_field(name, column) for name, column in columns.items() if not self.table.has(name)]
        with writing(self._path):
            if new:
                self._widen(new)
            with self._path.open("ab") as file:
                records = _interleave(columns, self.table.dtype)
                file.write(records.view(np.uint8).data)
        self.table = self.table._replace(rows=self.table.rows + len(records))

    def _widen(self, fields: list[Any]) -> None:
        narrow, self.table = self.table, self.table._replace(fields=self.table.fields + fields)
        wide = self._path.with_suffix(".wide")
        with wide.open("wb") as file:
            for _, records in narrow.batches():
                columns = {name: records[name] for name, *_ in narrow.fields}
                file.write(_interleave(columns, self.table.dtype).view(np.uint8).data)
        wide.replace(self._path)


def named(names: tuple[str, ...], array: Array) -> Columns:
    """The columns of a two-dimensional array, under these names."""
    return dict(zip(names, array.T, strict=True))


def as_singles(values: Array) -> Array:
    """As float32, which is enough for colours and texture coordinates."""
    with np.errstate(over="ignore", invalid="ignore"):
        return values.astype(np.float32)


def _field(name: str, column: Array) -> tuple[Any, ...]:
    return name, column.dtype.newbyteorder("=").str, *column.shape[1:]


def _interleave(columns: Columns, dtype: np.dtype) -> Array:
    records = np.empty(len(next(iter(columns.values()))), dtype)
    for name in dtype.names or ():
        records[name] = columns.get(name, _ABSENT[dtype[name].base.kind])
    return records
