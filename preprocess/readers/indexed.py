"""The form to which every reader brings its file: two tables of fixed-size records on disk.

For most binary PLY files the tables are the file itself. From then on any worker can read any run
of faces as a small self-contained `Chunk`.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.arrays import Array
from tetrapuzzles.errors import TetraPuzzlesError

AXES = "x", "y", "z"
CHANNELS = "red", "green", "blue"

_WINDOW_BYTES = 16 << 20  # The most of a table that is mapped at once.
_PLAIN_COLOUR = 200, 192, 178  # For the parts without colour of a model that has some.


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
                raise TetraPuzzlesError(f"{self.path} shrank while it was being read. Run again.")
        return raw.view(dtype)

    def gather(self, rows: Array) -> tuple[Array, Array]:
        """Records that include these `rows`, and where each of those is among them."""
        low, high = int(rows.min()), int(rows.max())
        if high - low <= len(rows):
            return self.read(low, high + 1), rows - rows.dtype.type(low)
        record = np.dtype((np.void, self.dtype.itemsize))
        size = _WINDOW_BYTES // record.itemsize
        windows = (rows // size).astype(np.min_scalar_type(high // size))
        order = np.argsort(windows, kind="stable")
        records, done = np.empty(len(rows), record), 0
        for window, count in enumerate(np.bincount(windows)):
            if count:
                first = window * size
                offset, shape = self.offset + first * record.itemsize, min(size, self.rows - first)
                mapped = np.memmap(self.path, record, "r", offset, (shape,))
                records[done : done + count] = mapped.take(rows[order[done : done + count]] - first)
                done += count
        places = np.empty(len(rows), np.uint32)
        places[order] = np.arange(len(rows), dtype=np.uint32)
        return records.view(self.dtype), places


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
    """The field `corners`, three vertex numbers; perhaps red, green and blue."""
    white: float = 255
    """The value of a full colour channel."""

    @property
    def has_colour(self) -> bool:
        return self.vertices.has("red") or self.faces.has("red")

    def read_chunk(self, first: int, last: int, *, with_colours: bool) -> Chunk:
        faces = self.faces.read(first, last)
        records, places = self.vertices.gather(self._corners(faces, first).ravel())
        positions = np.empty((len(records), 3))
        with np.errstate(invalid="ignore"):
            for k, axis in enumerate(AXES):
                positions[:, k] = records[axis]
        triangles = places.reshape(-1, 3)
        if not with_colours:
            return Chunk(positions, np.empty(0, np.int32), triangles)
        if self.vertices.has("red") or not self.faces.has("red"):
            return Chunk(positions, self._colours(records), triangles)
        separate = np.arange(triangles.size, dtype=np.uint32).reshape(-1, 3)
        return Chunk(positions[places], self._colours(faces).repeat(3), separate)

    def _corners(self, faces: Array, first: int) -> Array:
        """(m, 3) uint32 vertex numbers, checked."""
        if self.faces.has("size") and (faces["size"] != 3).any():
            face = first + np.argmax(faces["size"] != 3)
            raise TetraPuzzlesError(
                f"{self.name}: face {face:,} is no triangle, though the file's length allows "
                "only triangles. The file is damaged; export it again."
            )
        corners = np.ascontiguousarray(faces["corners"])
        if corners.min() < 0 or corners.max() >= self.vertices.rows:
            face, corner = np.argwhere((corners < 0) | (corners >= self.vertices.rows))[0]
            raise bad_index(self.name, first + face, corners[face, corner], self.vertices.rows)
        return corners.astype(np.uint32)

    def _colours(self, records: Array) -> Array:
        packed = np.zeros((len(records), 4), np.uint8)
        for k, channel in enumerate(CHANNELS):
            if channel not in (records.dtype.names or ()):
                packed[:, k] = _PLAIN_COLOUR[k]
            elif records.dtype[channel] == np.uint8 and self.white == 255:
                packed[:, k] = records[channel]
            else:
                with np.errstate(invalid="ignore", over="ignore"):
                    scaled = records[channel] * (255 / self.white) + 0.5
                packed[:, k] = np.nan_to_num(scaled, nan=_PLAIN_COLOUR[k]).clip(0, 255)
        return packed.view(np.int32).ravel()


def bad_index(name: str, face: int, vertex: float, vertices: int) -> TetraPuzzlesError:
    return TetraPuzzlesError(
        f"{name}: face {face:,} uses vertex {vertex:,.0f}, but there are only {vertices:,} "
        "vertices. The file is damaged; export it again."
    )


def find_white(table: Table, fractional: bool) -> float:
    """The full value of the table's colours, 1, 255 or 65535, judged from a spread of records."""
    if not table.has("red") or (table.dtype["red"].itemsize == 1 and not fractional):
        return 255
    starts = range(0, table.rows, max(table.rows // 64, 1024))
    sample = np.concatenate([table.read(first, first + 1024) for first in starts])
    values = np.concatenate([sample[channel] for channel in CHANNELS])
    top = values[np.isfinite(values)].max(initial=0)
    return 1 if fractional and top < 2 else 255 if top < 257 else 65535
