"""Splitting the body of a PLY file into batches of records, whatever their layout.

Text is first parsed into float64 values. It can then be treated as a binary file in which every
property has that type.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from preprocess.readers.base.source import BLOCK_BYTES, CUT_SHORT, DAMAGED, InputStream
from preprocess.readers.parsing.numbers import binary_number, size_of, type_code
from preprocess.readers.parsing.text import numeric_lines
from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.kernels import kernel

from .header import Element, Property

_DOUBLE = np.dtype(np.float64)
_MAX_RECORD_BYTES = 8 << 20
_NOT_A_LIST = 0


class RecordBatch(NamedTuple):
    """Consecutive records of one element, as raw bytes with an index of their properties."""

    element: Element
    """The element, with its property types as they are stored in `data`."""
    first: int
    """The index of the first record within the element."""
    data: Array
    starts: Array
    """(n, properties) int32: the byte offset in `data` of each property's values."""
    sizes: Array
    """(n, properties) int32: the number of values in each property, which is 1 for a scalar."""
    continues: bool = False
    """Whether this batch continues a very long list that began in an earlier batch."""

    def scalars(self, role: str) -> Array:
        """Return the (n,) values of a scalar property."""
        k, dtype = self._find(role)
        shape = (len(self.data) - dtype.itemsize + 1,)
        return np.ndarray(shape, dtype, self.data, strides=(1,))[self.starts[:, k]]

    def lists(self, role: str) -> tuple[Array, Array]:
        """Return the (n,) lengths of a list property, and all its values concatenated."""
        k, dtype = self._find(role)
        sizes, starts = self.sizes[:, k].astype(np.int64), self.starts[:, k].copy()
        values = np.empty(sizes.sum(), dtype)
        _join_runs(self.data, starts, sizes * dtype.itemsize, values.view(np.uint8))
        return sizes, values

    def _find(self, role: str) -> tuple[int, np.dtype]:
        k = [entry.role for entry in self.element.properties].index(role)
        return k, self.element.properties[k].dtype


class BinaryRecords:
    """Reads the records of a binary PLY body through a buffer that is refilled block by block."""

    def __init__(self, source: InputStream) -> None:
        self._source = source
        self._data = np.empty(0, np.uint8)
        self._at = 0
        """The number of bytes of `_data` that have been consumed."""

    def batches(self, element: Element) -> Iterator[RecordBatch]:
        """Yield all the records of an element. Elements must be read in the file's order."""
        element = element._replace(properties=list(map(self._as_stored, element.properties)))
        layout = np.array([_layout_of(entry) for entry in element.properties])
        min_size, done = sum(entry.min_bytes for entry in element.properties), 0
        while min_size and done < element.rows:
            pending = len(self._data) - self._at
            shape = min(element.rows - done, pending // min_size), len(layout)
            starts, sizes = np.empty(shape, np.int32), np.empty(shape, np.int32)
            count, end, is_valid = _index_records(self._data, self._at, layout, starts, sizes)
            if count:
                batch = RecordBatch(element, done, self._data, starts[:count], sizes[:count])
                self._inspect(batch, starts[:count, 0] - size_of(layout[0, 0]))
                yield batch
                self._at, done = end, done + count
            elif not is_valid:
                raise self._error(element, done, f"has a list of impossible length. {DAMAGED}")
            elif pending > BLOCK_BYTES and len(layout) == 1 and element.name != "face":
                yield from self._split_long_list(element, done)
                done += 1
            elif pending > _MAX_RECORD_BYTES:
                raise self._error(element, done, f"has a list of millions of values. {DAMAGED}")
            else:
                self._refill(element, done)

    def has_more(self) -> bool:
        """Return whether anything but padding follows the data that the header declares."""
        rest = self._data[self._at :].tobytes() + self._source.read(BLOCK_BYTES)
        return bool(rest.strip(b"\0\t\n\r\x1a "))

    def check_alignment(self) -> None:
        """Raise if earlier records were misaligned, which only text can show.

        Call this on meeting a suspicious value, so that the error names the real cause.
        """

    def record_error(self, batch: RecordBatch, record: int, problem: str) -> TetraPuzzlesError:
        """Return an error that locates one record of the latest batch in the file."""
        place = int(batch.starts[record, 0])
        return self._error_at(place, f"{batch.element.name} {batch.first + record:,} {problem}")

    def _split_long_list(self, element: Element, record: int) -> Iterator[RecordBatch]:
        """Yield, in several batches, a record that consists of one very long list.

        The triangle strips of a whole model are often stored in that way.
        """
        _, dtype, count_dtype = element.properties[0]
        assert count_dtype is not None
        left = total = int(np.frombuffer(self._data, count_dtype, 1, self._at)[0])
        self._at += count_dtype.itemsize
        while left:
            if size := min(left, (len(self._data) - self._at) // dtype.itemsize):
                starts, sizes = np.array([[[self._at]], [[size]]], np.int32)
                yield RecordBatch(
                    element, record, self._data, starts, sizes, continues=left < total
                )
                self._at, left = self._at + size * dtype.itemsize, left - size
            else:
                self._refill(element, record)

    def _refill(self, element: Element, record: int) -> None:
        """Drop the consumed bytes and append the next block, or raise if the file has ended."""
        if (more := self._next_block()) is None:
            raise self._cut_short(f"in {element.name} {record:,} of {element.rows:,}")
        self._data, self._at = np.concatenate([self._data[self._at :], more]), 0

    def _error(self, element: Element, record: int, problem: str) -> TetraPuzzlesError:
        return self._error_at(self._at, f"{element.name} {record:,} {problem}")

    def _as_stored(self, entry: Property) -> Property:
        """Return the property with the types that it has in the buffer."""
        return entry

    def _next_block(self) -> Array | None:
        block = self._source.read(BLOCK_BYTES)
        return np.frombuffer(block, np.uint8) if block else None

    def _inspect(self, batch: RecordBatch, record_starts: Array) -> None:
        """Let a subclass check each batch, given the byte offsets at which its records start."""
        pass

    def _error_at(self, place: int, message: str) -> TetraPuzzlesError:
        byte = self._source.position - len(self._data) + place
        return TetraPuzzlesError(f"{self._source.path}, byte {byte:,}: {message}")

    def _cut_short(self, where: str) -> TetraPuzzlesError:
        position = self._source.position
        return self._source.error(f"the data ends at byte {position:,}, {where}. {CUT_SHORT}")


class TextRecords(BinaryRecords):
    """Reads the records of a text PLY body, by parsing its numbers into a buffer of float64.

    Line ends have no meaning in PLY, but they show where a faulty file first goes wrong. The first
    record that starts in the middle of a line is therefore noted, and if anything fails later, the
    error names the line of the record before it.
    """

    def __init__(self, source: InputStream) -> None:
        super().__init__(source)
        self._blocks = numeric_lines(source, whole_lines=False)
        self._line_starts = np.empty(0, np.int64)
        """For each line, the byte offset of its first number in the buffer."""
        self._line_positions = np.empty(0, np.int64)
        self._misalignment: tuple[int, str] | None = None

    def has_more(self) -> bool:
        try:
            more = self._at < len(self._data) or any(len(lines.values) for lines in self._blocks)
        except TetraPuzzlesError:  # Words after the last record do no harm.
            return False
        if more:
            self.check_alignment()
        return more

    def check_alignment(self) -> None:
        if self._misalignment:
            raise self._source.error_at(*self._misalignment)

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
        """Return the index in `_line_starts` of the line that holds this buffer offset."""
        return int(np.searchsorted(self._line_starts, place, "right")) - 1

    def _inspect(self, batch: RecordBatch, record_starts: Array) -> None:
        """Note the first misalignment between records and lines."""
        lines = self._line_starts[self._line_of(record_starts[0]) :]
        if self._misalignment or np.array_equal(lines[: len(record_starts)], record_starts):
            return
        if (starts_mid_line := ~np.isin(record_starts, lines)).any():
            # It is the record before this one that has too few or too many numbers.
            culprit = record_starts[max(int(starts_mid_line.argmax()) - 1, 0)]
            self._misalignment = (
                int(self._line_positions[self._line_of(culprit)]),
                f"the numbers here do not fit the header's {batch.element.name} properties. "
                f"A value is missing or extra, or a count in the header is wrong. {DAMAGED}",
            )

    def _error_at(self, place: int, message: str) -> TetraPuzzlesError:
        position = int(self._line_positions[self._line_of(place)])
        return self._source.error_at(*(self._misalignment or (position, message)))

    def _cut_short(self, where: str) -> TetraPuzzlesError:
        ending = self._source.position, f"the data ends {where}. {CUT_SHORT}"
        return self._source.error_at(*(self._misalignment or ending))


def _layout_of(entry: Property) -> tuple[int, int]:
    """Return the type code of a property's length (or `_NOT_A_LIST`), and a value's byte size."""
    count_code = _NOT_A_LIST if entry.count_dtype is None else type_code(entry.count_dtype)
    return count_code, entry.dtype.itemsize


@kernel
def _index_records(
    data: Array, at: int, layout: Array, starts: Array, sizes: Array
) -> tuple[int, int, bool]:
    """Fill `starts` and `sizes` for the complete records in `data` from offset `at`.

    `layout` has a row from `_layout_of` for each property. Returns the number of records, the
    offset where they end, and False if the next record has an impossible list length.
    """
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
    """Concatenate the byte ranges of `data` with these starts and lengths into `joined`."""
    done = 0
    for run in range(len(starts)):
        source, target = data[starts[run] :], joined[done:]
        for i in range(lengths[run]):
            target[i] = source[i]
        done += lengths[run]
