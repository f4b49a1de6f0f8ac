"""The records of a PLY file, a batch at a time, whatever their layout.

Text is first turned into doubles. It is then a binary file like any other, all of one type.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.source import BLOCK_BYTES, CUT_SHORT, DAMAGED, Source
from preprocess.readers.parsing.numbers import binary_number, size_of, type_code
from preprocess.readers.parsing.text import numeric_lines
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.kernels import kernel

from .header import Element, Property

_DOUBLE = np.dtype(np.float64)
_LONGEST_RECORD = 8 << 20
_NOT_A_LIST = 0


class Batch(NamedTuple):
    element: Element
    """With the types as they are in `data`."""
    first: int
    """The number of the first record."""
    data: Array
    starts: Array
    """(n, properties): where each property's values are in `data`."""
    sizes: Array
    """(n, properties): how many values each has."""
    continues: bool = False
    """Whether this is a later piece of one very long list."""

    def scalars(self, role: str) -> Array:
        k, dtype = self._find(role)
        shape = (len(self.data) - dtype.itemsize + 1,)
        return np.ndarray(shape, dtype, self.data, strides=(1,))[self.starts[:, k]]

    def lists(self, role: str) -> tuple[Array, Array]:
        """The lists' sizes, and their values end to end."""
        k, dtype = self._find(role)
        sizes, starts = self.sizes[:, k].astype(np.int64), self.starts[:, k].copy()
        values = np.empty(sizes.sum(), dtype)
        _join_runs(self.data, starts, sizes * dtype.itemsize, values.view(np.uint8))
        return sizes, values

    def _find(self, role: str) -> tuple[int, np.dtype]:
        k = [entry.role for entry in self.element.properties].index(role)
        return k, self.element.properties[k].dtype


class BinaryRecords:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._data = np.empty(0, np.uint8)
        self._at = 0
        """How much of the data is used up."""

    def batches(self, element: Element) -> Iterator[Batch]:
        """All of an element. Elements must be taken in the file's order."""
        element = element._replace(properties=list(map(self._as_stored, element.properties)))
        layout = np.array([_layout_of(entry) for entry in element.properties])
        least, done = sum(entry.least_bytes for entry in element.properties), 0
        while least and done < element.rows:
            waiting = len(self._data) - self._at
            shape = min(element.rows - done, waiting // least), len(layout)
            starts, sizes = np.empty(shape, np.int32), np.empty(shape, np.int32)
            count, end, is_sound = _walk(self._data, self._at, layout, starts, sizes)
            if count:
                batch = Batch(element, done, self._data, starts[:count], sizes[:count])
                self._inspect(batch, starts[:count, 0] - size_of(layout[0, 0]))
                yield batch
                self._at, done = end, done + count
            elif not is_sound:
                raise self._error(element, done, f"has a list of impossible length. {DAMAGED}")
            elif waiting > BLOCK_BYTES and len(layout) == 1 and element.name != "face":
                yield from self._pieces(element, done)
                done += 1
            elif waiting > _LONGEST_RECORD:
                raise self._error(element, done, f"has a list of millions of values. {DAMAGED}")
            else:
                self._refill(element, done)

    def has_more(self) -> bool:
        """Whether there is data after all that the header declares, other than padding."""
        rest = self._data[self._at :].tobytes() + self._source.read(BLOCK_BYTES)
        return bool(rest.strip(b"\0\t\n\r\x1a "))

    def check_alignment(self) -> None:
        """Call on seeing something odd: raises if the records may have slipped."""

    def record_error(self, batch: Batch, record: int, complaint: str) -> TetraPuzzlesError:
        """The error for one record of the latest batch."""
        place = int(batch.starts[record, 0])
        return self._error_at(place, f"{batch.element.name} {batch.first + record:,} {complaint}")

    def _pieces(self, element: Element, record: int) -> Iterator[Batch]:
        """A record that is one huge list, as the strips of a whole model often are."""
        _, dtype, count_dtype = element.properties[0]
        assert count_dtype is not None
        left = total = int(np.frombuffer(self._data, count_dtype, 1, self._at)[0])
        self._at += count_dtype.itemsize
        while left:
            if size := min(left, (len(self._data) - self._at) // dtype.itemsize):
                starts, sizes = np.array([[[self._at]], [[size]]], np.int32)
                yield Batch(element, record, self._data, starts, sizes, continues=left < total)
                self._at, left = self._at + size * dtype.itemsize, left - size
            else:
                self._refill(element, record)

    def _refill(self, element: Element, record: int) -> None:
        if (more := self._next_block()) is None:
            raise self._cut_short(f"in {element.name} {record:,} of {element.rows:,}")
        self._data, self._at = np.concatenate([self._data[self._at :], more]), 0

    def _error(self, element: Element, record: int, complaint: str) -> TetraPuzzlesError:
        return self._error_at(self._at, f"{element.name} {record:,} {complaint}")

    def _as_stored(self, entry: Property) -> Property:
        return entry

    def _next_block(self) -> Array | None:
        block = self._source.read(BLOCK_BYTES)
        return np.frombuffer(block, np.uint8) if block else None

    def _inspect(self, batch: Batch, record_starts: Array) -> None:
        pass

    def _error_at(self, place: int, message: str) -> TetraPuzzlesError:
        byte = self._source.position - len(self._data) + place
        return TetraPuzzlesError(f"{self._source.path}, byte {byte:,}: {message}")

    def _cut_short(self, where: str) -> TetraPuzzlesError:
        position = self._source.position
        return self._source.error(f"the data ends at byte {position:,}, {where}. {CUT_SHORT}")


class TextRecords(BinaryRecords):
    """Line ends mean nothing in PLY, but they show where a faulty file first goes wrong.

    So the first record to start in the middle of a line is noted, and blamed if anything fails.
    """

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._blocks = numeric_lines(source, whole_lines=False)
        self._line_starts = np.empty(0, np.int64)
        """Where each line's numbers begin in the data."""
        self._line_positions = np.empty(0, np.int64)
        self._misfit: tuple[int, str] | None = None

    def has_more(self) -> bool:
        try:
            more = self._at < len(self._data) or any(len(lines.values) for lines in self._blocks)
        except TetraPuzzlesError:  # Words after the last record do no harm.
            return False
        if more:
            self.check_alignment()
        return more

    def check_alignment(self) -> None:
        if self._misfit:
            raise self._source.error_at(*self._misfit)

    def _as_stored(self, entry: Property) -> Property:
        return Property(entry.role, _DOUBLE, None if entry.count_dtype is None else _DOUBLE)

    def _next_block(self) -> Array | None:
        if (lines := next(self._blocks, None)) is None:
            return None
        kept = slice(max(self._line_of(self._at), 0), None)
        starts = self._line_starts[kept], len(self._data) + lines.starts[:-1] * _DOUBLE.itemsize
        self._line_starts = np.concatenate(starts) - self._at
        self._line_positions = np.concatenate([self._line_positions[kept], lines.positions])
        return lines.values.view(np.uint8)

    def _line_of(self, place: int) -> int:
        return int(np.searchsorted(self._line_starts, place, "right")) - 1

    def _inspect(self, batch: Batch, record_starts: Array) -> None:
        lines = self._line_starts[self._line_of(record_starts[0]) :]
        if self._misfit or np.array_equal(lines[: len(record_starts)], record_starts):
            return
        if (is_adrift := ~np.isin(record_starts, lines)).any():
            # It is the record before this one that has too few or too many numbers.
            culprit = record_starts[max(int(is_adrift.argmax()) - 1, 0)]
            self._misfit = (
                int(self._line_positions[self._line_of(culprit)]),
                f"the numbers here do not fit the header's {batch.element.name} properties. "
                f"A value is missing or extra, or a count in the header is wrong. {DAMAGED}",
            )

    def _error_at(self, place: int, message: str) -> TetraPuzzlesError:
        position = int(self._line_positions[self._line_of(place)])
        return self._source.error_at(*(self._misfit or (position, message)))

    def _cut_short(self, where: str) -> TetraPuzzlesError:
        ending = self._source.position, f"the data ends {where}. {CUT_SHORT}"
        return self._source.error_at(*(self._misfit or ending))


def _layout_of(entry: Property) -> tuple[int, int]:
    count_code = _NOT_A_LIST if entry.count_dtype is None else type_code(entry.count_dtype)
    return count_code, entry.dtype.itemsize


@kernel
def _walk(
    data: Array, at: int, layout: Array, starts: Array, sizes: Array
) -> tuple[int, int, bool]:
    """Find the whole records: how many, where they end, and whether the next one may be sound."""
    for record in range(len(starts)):
        end = at
        for k in range(len(layout)):
            count_code, size = layout[k, 0], 1
            if count_code != _NOT_A_LIST:
                if end + size_of(count_code) > len(data):
                    return record, at, True
                length = binary_number(data, end, count_code)
                if not 0 <= length < 2.0**40 or length != int(length):
                    return record, at, False
                size, end = int(length), end + size_of(count_code)
            starts[record, k], sizes[record, k] = end, size
            end += size * layout[k, 1]
        if end > len(data):
            return record, at, True
        at = end
    return len(starts), at, True


@kernel
def _join_runs(data: Array, starts: Array, lengths: Array, joined: Array) -> None:
    done = 0
    for run in range(len(starts)):
        source, target = data[starts[run] :], joined[done:]
        for i in range(lengths[run]):
            target[i] = source[i]
        done += lengths[run]
