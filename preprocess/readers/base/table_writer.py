"""Writing an on-disk table, one batch of records at a time."""

from pathlib import Path
from typing import Any

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import writing

from .indexed import Table

Columns = dict[str, Array]
"""A batch of records, as one array for each field. The arrays have equal lengths."""

_ABSENT = {"f": np.nan, "i": -1, "u": 0, "b": False}


class TableWriter:
    """Appends records to a file, which the attribute `table` describes.

    The table's fields are all the columns that have been appended so far. A text file may have its
    first colour or quad on its last line, so a column may first appear late, or be left out of a
    batch. Rows without it hold NaN, -1, 0 or False, according to its type.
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
        """Add fields to the table, rewriting the records that it already has."""
        narrow, self.table = self.table, self.table._replace(fields=self.table.fields + fields)
        wide = self._path.with_suffix(".wide")
        with wide.open("wb") as file:
            for _, records in narrow.batches():
                columns = {name: records[name] for name, *_ in narrow.fields}
                file.write(_interleave(columns, self.table.dtype).view(np.uint8).data)
        wide.replace(self._path)


def named_columns(names: tuple[str, ...], array: Array) -> Columns:
    """Split an (n, k) array into k columns with these names."""
    return dict(zip(names, array.T, strict=True))


def as_float32(values: Array) -> Array:
    """Convert to float32, which is enough for colours and texture coordinates."""
    with np.errstate(over="ignore", invalid="ignore"):
        return values.astype(np.float32)


def _field(name: str, column: Array) -> tuple[Any, ...]:
    """Describe a column as an entry of `Table.fields`, in native byte order."""
    return name, column.dtype.newbyteorder("=").str, *column.shape[1:]


def _interleave(columns: Columns, dtype: np.dtype) -> Array:
    """Combine columns into records of `dtype`, filling in the fields that are absent."""
    records = np.empty(len(next(iter(columns.values()))), dtype)
    for name in dtype.names or ():
        records[name] = columns.get(name, _ABSENT[dtype[name].base.kind])
    return records
