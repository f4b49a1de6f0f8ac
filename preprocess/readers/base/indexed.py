"""The form to which every reader brings its file: two tables of fixed-size records on disk.

For most binary PLY files the tables are the file itself. From then on any worker can read any run
of faces as a small self-contained `Chunk`.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError

from .source import DAMAGED

AXES = "x", "y", "z"
CHANNELS = "red", "green", "blue"
MOST_VERTICES = 2**32 - 1
BATCH_ROWS = 1 << 15
"""The records that a reader works on at a time."""

_WINDOW_BYTES = 16 << 20  # The most of a table that is mapped at once.
PLAIN_COLOUR = 200, 192, 178  # For the parts without colour of a model that has some.


class Table(NamedTuple):
    """Records in a file. All fields are plain data, so that a table can be saved as JSON."""

    path: str
    offset: int
    rows: int
    fields: list[Any]
    """A numpy dtype, as a list of (name, type) or (name, type, count)."""

    @property
    def dtype(self) -> np.dtype:
        return np.dtype([tuple(field) for field in self.fields])

    def has(self, name: str) -> bool:
        return any(field[0] == name for field in self.fields)

    def read(self, first: int, last: int) -> Array:
        dtype = self.dtype
        raw = np.empty((min(last, self.rows) - first) * dtype.itemsize, np.uint8)
        with Path(self.path).open("rb") as file:
            file.seek(self.offset + first * dtype.itemsize)
            if file.readinto(raw.data) != len(raw):
                raise self._shrunk()
        return raw.view(dtype)

    def batches(self) -> Iterator[tuple[int, Array]]:
        """All the records, a few at a time, with the number of the first."""
        for first in range(0, self.rows, BATCH_ROWS):
            yield first, self.read(first, first + BATCH_ROWS)

    def gather(self, rows: Array) -> tuple[Array, Array]:
        """Records that include these `rows`, and where each of those is among them."""
        low, high = int(rows.min()), int(rows.max())
        rows = rows - rows.dtype.type(low)
        if high - low <= len(rows):
            return self.read(low, high + 1), rows
        wanted, places = _distinct(rows)
        return self.pick(wanted + low), places

    def pick(self, rows: Array) -> Array:
        """The records with these ascending int64 numbers."""
        record = np.dtype((np.void, self.dtype.itemsize))
        records, size, done = np.empty(len(rows), record), _WINDOW_BYTES // record.itemsize, 0
        while done < len(rows):
            first = int(rows[done])
            end = int(np.searchsorted(rows, first + size))
            offset, count = self.offset + first * record.itemsize, int(rows[end - 1]) + 1 - first
            try:
                mapped = np.memmap(self.path, record, "r", offset, (count,))
            except ValueError:
                raise self._shrunk() from None
            records[done:end], done = mapped.take(rows[done:end] - first), end
        return records.view(self.dtype)

    def _shrunk(self) -> TetraPuzzlesError:
        return TetraPuzzlesError(f"{self.path} shrank while it was being read. Run again.")


def _distinct(rows: Array) -> tuple[Array, Array]:
    """As np.unique with its inverse, which is uint32; but many times as fast, by ticking them off.

    Where the numbers lie too far apart for that, the unused runs of 8 are squeezed out first.
    """
    span = int(rows.max()) + 1
    if span > 8 * len(rows):
        runs, places = _distinct(rows >> 3)
        squeezed, places = _distinct(places << 3 | rows & 7)
        return runs.take(squeezed >> 3) << 3 | squeezed & 7, places
    rows, ticks, places = rows.astype(np.intp), np.zeros(span, bool), np.empty(span, np.uint32)
    ticks[rows] = True
    wanted = np.flatnonzero(ticks)
    places[wanted] = np.arange(len(wanted), dtype=np.uint32)
    return wanted, places.take(rows)


NO_TABLE = Table("", 0, 0, [])


class Chunk(NamedTuple):
    positions: Array
    """(n, 3) float64. Some may be unused, and some not finite."""
    colours: Array
    """(n,) int32, packed; empty unless asked for."""
    triangles: Array
    """(m, 3) uint32."""


class IndexedMesh(NamedTuple):
    name: str
    """The user's file, for messages."""
    vertices: Table
    """Fields x, y and z; perhaps red, green and blue."""
    faces: Table
    """The field `corners`, three vertex numbers; perhaps red, green and blue. A soup has no
    vertices, and the field `points`, nine coordinates, instead."""
    white: float = 255
    """The value of a full colour channel."""

    @property
    def has_colour(self) -> bool:
        return self.vertices.has("red") or self.faces.has("red")

    @property
    def is_soup(self) -> bool:
        """Whether most triangles have vertices of their own."""
        return self.faces.has("points") or self.vertices.rows > 2 * self.faces.rows

    def read_chunk(self, first: int, last: int, *, with_colours: bool) -> Chunk:
        return self._chunk_of(self.faces.read(first, last), range(first, last), with_colours)

    def read_picked(self, numbers: Array) -> Chunk:
        """The faces with these ascending numbers, without colours."""
        return self._chunk_of(self.faces.pick(numbers), numbers, with_colours=False)

    def _chunk_of(self, faces: Array, numbers: range | Array, with_colours: bool) -> Chunk:
        if self.faces.has("points"):
            records = _packed(faces["points"]).ravel()
            records = records.view([(axis, records.dtype) for axis in AXES])
            places = np.arange(len(records), dtype=np.uint32)
        else:
            records, places = self.vertices.gather(self._corners(faces, numbers).ravel())
        positions, triangles = columns_of(records, AXES), places.reshape(-1, 3)
        if not with_colours:
            return Chunk(positions, np.empty(0, np.int32), triangles)
        if self.vertices.has("red") or not self.faces.has("red"):
            return Chunk(positions, self.packed_colours(records), triangles)
        separate = np.arange(triangles.size, dtype=np.uint32).reshape(-1, 3)
        return Chunk(positions[places], self.packed_colours(faces).repeat(3), separate)

    def _corners(self, faces: Array, numbers: range | Array) -> Array:
        """(m, 3) uint32 vertex numbers, checked."""
        if self.faces.has("size") and (faces["size"] != 3).any():
            face = numbers[int(np.argmax(faces["size"] != 3))]
            raise TetraPuzzlesError(
                f"{self.name}: face {face:,} is no triangle, though the file's length allows "
                f"only triangles. {DAMAGED}"
            )
        corners = _packed(faces["corners"])
        if int(corners.min()) < 0 or int(corners.max()) >= self.vertices.rows:
            fault = out_of_range(np.full(len(faces), 3), corners.ravel(), 0, self.vertices.rows)
            assert fault
            raise TetraPuzzlesError(f"{self.name}: face {numbers[fault[0]]:,} {fault[1]}")
        return corners.view(np.uint32) if corners.dtype == np.int32 else corners.astype(np.uint32)

    def packed_colours(self, records: Array) -> Array:
        """(n,) int32: the colours of records of either table."""
        packed = np.zeros((len(records), 4), np.uint8)
        for k, channel in enumerate(CHANNELS):
            if channel not in (records.dtype.names or ()):
                packed[:, k] = PLAIN_COLOUR[k]
            elif records.dtype[channel] == np.uint8 and self.white == 255:
                packed[:, k] = records[channel]
            else:
                with np.errstate(invalid="ignore", over="ignore"):
                    scaled = records[channel] * (255 / self.white) + 0.5
                packed[:, k] = np.nan_to_num(scaled, nan=PLAIN_COLOUR[k]).clip(0, 255)
        return packed.view(np.int32).ravel()


def _packed(field: Array) -> Array:
    """A contiguous copy of an (n, k) field of records. Whole rows move faster than their parts."""
    rows = field.view((np.void, field.shape[1] * field.itemsize))
    return rows.copy().view(field.dtype)


def columns_of(records: Array, names: tuple[str, ...]) -> Array:
    """These fields, side by side, as float64."""
    columns = np.empty((len(records), len(names)))
    with np.errstate(invalid="ignore"):
        for k, name in enumerate(names):
            columns[:, k] = records[name]
    return columns


def coloured_mesh(name: str, vertices: Table, faces: Table) -> IndexedMesh:
    """The mesh of these tables, with the scale of its colours judged from a spread of records."""
    table = vertices if vertices.has("red") else faces
    if not table.has("red") or table.dtype["red"].itemsize == 1:
        return IndexedMesh(name, vertices, faces)
    starts = range(0, table.rows, max(table.rows // 64, 1024))
    samples = (table.read(first, first + 1024)[key] for first in starts for key in CHANNELS)
    top = max(float(values[np.isfinite(values)].max(initial=0)) for values in samples)
    is_fraction = table.dtype["red"].kind == "f" and top < 2
    return IndexedMesh(name, vertices, faces, 1 if is_fraction else 255 if top < 257 else 65535)


def out_of_range(sizes: Array, corners: Array, low: int, vertices: int) -> tuple[int, str] | None:
    """The first of the polygons of these sizes with a corner that is no vertex, and a complaint."""
    with np.errstate(invalid="ignore"):
        is_sound = (corners >= low) & (corners < np.int64(vertices))
        if corners.dtype.kind == "f":
            is_sound &= corners == np.floor(corners)
    if is_sound.all():
        return None
    corner = is_sound.argmin()
    return int(np.searchsorted(sizes.cumsum(), corner, "right")), (
        f"uses vertex {corners[corner].item():,.15g}, but there are only {vertices:,}, "
        f"numbered from 0. {DAMAGED}"
    )
