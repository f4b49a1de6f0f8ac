"""The output of every reader: a vertex table and a face table of fixed-size records on disk.

For most binary PLY files, the tables are ranges of the input file itself. Any worker can read any
range of faces from the tables as a small, self-contained `Chunk`.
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
MAX_VERTICES = 2**32 - 1
BATCH_ROWS = 1 << 15
"""The number of records that a reader processes at a time."""

_WINDOW_BYTES = 16 << 20  # The largest part of a table that is mapped at once.
PLAIN_COLOUR = 200, 192, 178
"""The RGB colour given to the uncoloured parts of a model that has colour elsewhere."""


class Table(NamedTuple):
    """An array of `rows` fixed-size records, which starts at byte `offset` of a file.

    All fields are plain data, so that a table's description can be saved as JSON.
    """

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
        """Read the records from `first` up to but excluding `last`, which may be past the end."""
        dtype = self.dtype
        raw = np.empty((min(last, self.rows) - first) * dtype.itemsize, np.uint8)
        with Path(self.path).open("rb") as file:
            file.seek(self.offset + first * dtype.itemsize)
            if file.readinto(raw.data) != len(raw):
                raise self._truncation_error()
        return raw.view(dtype)

    def batches(self) -> Iterator[tuple[int, Array]]:
        """Yield all the records in batches, as (index of the first record, records)."""
        for first in range(0, self.rows, BATCH_ROWS):
            yield first, self.read(first, first + BATCH_ROWS)

    def sample(self) -> Array:
        """Read up to 64 evenly spaced runs of 1,024 records, which is all of a small table."""
        starts = range(0, self.rows, max(self.rows // 64, 1024))
        runs = [self.read(first, first + 1024).view(np.uint8) for first in starts]
        return np.concatenate(runs).view(self.dtype)

    def renamed(self, names: dict[str, str]) -> "Table":
        """Return the same records, with new names for some fields."""
        return self._replace(fields=[(names.get(name, name), *rest) for name, *rest in self.fields])

    def gather(self, rows: Array) -> tuple[Array, Array]:
        """Read the records at the indices `rows`, which may repeat and be in any order.

        Returns (records, indices), such that `records[indices]` are the requested records. A dense
        range is read whole, so `records` may include some that were not requested.
        """
        low, high = int(rows.min()), int(rows.max())
        rows = rows - rows.dtype.type(low)
        if high - low <= len(rows):
            return self.read(low, high + 1), rows
        wanted, places = _unique(rows)
        return self.pick(wanted + low), places

    def pick(self, rows: Array) -> Array:
        """Read the records at these ascending int64 indices, mapping a window at a time."""
        record = np.dtype((np.void, self.dtype.itemsize))
        records, size, done = np.empty(len(rows), record), _WINDOW_BYTES // record.itemsize, 0
        while done < len(rows):
            first = int(rows[done])
            end = int(np.searchsorted(rows, first + size))
            offset, count = self.offset + first * record.itemsize, int(rows[end - 1]) + 1 - first
            try:
                mapped = np.memmap(self.path, record, "r", offset, (count,))
            except ValueError:
                raise self._truncation_error() from None
            records[done:end], done = mapped.take(rows[done:end] - first), end
        return records.view(self.dtype)

    def _truncation_error(self) -> TetraPuzzlesError:
        return TetraPuzzlesError(f"{self.path} shrank while it was being read. Run again.")


def _unique(rows: Array) -> tuple[Array, Array]:
    """Return the sorted distinct values and the uint32 inverse, as `np.unique` would.

    Marking the values in a boolean array is many times as fast as sorting them. If they are too
    sparse for that, the unused blocks of 8 values are first removed, by recursion.
    """
    span = int(rows.max()) + 1
    if span > 8 * len(rows):
        runs, places = _unique(rows >> 3)
        compacted, places = _unique(places << 3 | rows & 7)
        return runs.take(compacted >> 3) << 3 | compacted & 7, places
    rows, is_used, places = rows.astype(np.intp), np.zeros(span, bool), np.empty(span, np.uint32)
    is_used[rows] = True
    wanted = np.flatnonzero(is_used)
    places[wanted] = np.arange(len(wanted), dtype=np.uint32)
    return wanted, places.take(rows)


NO_TABLE = Table("", 0, 0, [])

NO_NORMAL = -1
ATTRIBUTES = np.dtype(
    [
        ("uv", "<f4", (3, 2)),  # From 0 to 1 across and down the image.
        ("normal_uv", "<f4", (3, 2)),  # The same in the normal map.
        ("colours", "<i4", (3,)),  # Packed: the factor for the image, or else the colour itself.
        ("normals", "<i4", (3,)),  # Packed, or NO_NORMAL to take that of the welded surface.
        ("material", "<i4"),
        ("texels", "<f4"),  # How many the triangle covers.
    ]
)
"""What a triangle of a textured model has besides its position."""


class Texturing(NamedTuple):
    """The textures of a mesh, in the scratch folder."""

    attributes: Table
    """An ATTRIBUTES record for each face."""
    materials: str
    """The file of the materials that the records name, which all the meshes of a job share."""
    images: list[str]
    """The files of texels that this mesh's materials use."""
    has_colour: bool
    texels: float
    """About how many texels the model will hold for this mesh."""


class Chunk(NamedTuple):
    """Some faces of a mesh, in memory, with their own vertex array."""

    positions: Array
    """(n, 3) float64. Some vertices may be unused, and some may not be finite."""
    colours: Array
    """(n,) int32, each holding the bytes red, green, blue and 0. Empty unless requested."""
    triangles: Array
    """(m, 3) uint32 indices into `positions`."""
    normals: Array = np.empty(0, np.int32)
    """(n,) int32: the vertex table's field `normal`, if it has one and colours were requested."""


class IndexedMesh(NamedTuple):
    """A triangle mesh on disk, as a table of vertices and a table of faces."""

    name: str
    """The path of the user's file, for messages."""
    vertices: Table
    """Has the fields x, y and z, and optionally red, green and blue.

    Tessellation adds `normal`, a packed normal plus GIVEN_NORMAL, to keep the shading smooth.
    """
    faces: Table
    """Has the field `corners` (three vertex indices), and optionally red, green and blue.

    A mesh with no vertex table, as from STL, has the field `points` (nine coordinates) instead.
    """
    white: float = 255
    """The value of a colour channel at full intensity: 1, 255 or 65535."""
    texturing: Texturing | None = None

    @classmethod
    def from_json(cls, plain: list[Any]) -> "IndexedMesh":
        """Restore a mesh that was saved as JSON, which turns named tuples into lists."""
        name, vertices, faces, white, texturing = plain
        texturing = texturing and Texturing(Table(*texturing[0]), *texturing[1:])
        return cls(name, Table(*vertices), Table(*faces), white, texturing)

    @property
    def files(self) -> list[str]:
        """The paths of all the files that hold this mesh."""
        tables = [table.path for table in (self.vertices, self.faces) if table.rows]
        own = self.texturing
        return tables + ([own.attributes.path, own.materials, *own.images] if own else [])

    @property
    def has_colour(self) -> bool:
        if self.texturing:
            return self.texturing.has_colour
        return self.vertices.has("red") or self.faces.has("red")

    @property
    def is_soup(self) -> bool:
        """Whether this is a triangle soup, in which most triangles share no vertices."""
        return self.faces.has("points") or self.vertices.rows > 2 * self.faces.rows

    def read_chunk(self, first: int, last: int, *, with_colours: bool) -> Chunk:
        """Read the faces from `first` up to but excluding `last`, with their vertices."""
        return self._chunk_of(self.faces.read(first, last), range(first, last), with_colours)

    def read_picked(self, numbers: Array) -> Chunk:
        """Read the faces at these ascending indices, with their vertices but without colours."""
        return self._chunk_of(self.faces.pick(numbers), numbers, with_colours=False)

    def _chunk_of(self, faces: Array, numbers: range | Array, with_colours: bool) -> Chunk:
        """Fetch the vertices of face records. With face colours, each corner gets its own."""
        if self.faces.has("points"):
            records = _contiguous(faces["points"]).ravel()
            records = records.view([(axis, records.dtype) for axis in AXES])
            places = np.arange(len(records), dtype=np.uint32)
        else:
            records, places = self.vertices.gather(self._corners(faces, numbers).ravel())
        positions, triangles = columns_of(records, AXES), places.reshape(-1, 3)
        if not with_colours:
            return Chunk(positions, np.empty(0, np.int32), triangles)
        if self.vertices.has("normal"):
            return Chunk(
                positions, self.packed_colours(records), triangles, records["normal"].copy()
            )
        if self.vertices.has("red") or not self.faces.has("red"):
            return Chunk(positions, self.packed_colours(records), triangles)
        separate = np.arange(triangles.size, dtype=np.uint32).reshape(-1, 3)
        return Chunk(positions[places], self.packed_colours(faces).repeat(3), separate)

    def _corners(self, faces: Array, numbers: range | Array) -> Array:
        """Return the faces' (m, 3) uint32 vertex indices, or raise if any face is invalid."""
        if self.faces.has("size") and (faces["size"] != 3).any():
            face = numbers[int(np.argmax(faces["size"] != 3))]
            raise TetraPuzzlesError(
                f"{self.name}: face {face:,} is no triangle, though the file's length allows "
                f"only triangles. {DAMAGED}"
            )
        corners = _contiguous(faces["corners"])
        if int(corners.min()) < 0 or int(corners.max()) >= self.vertices.rows:
            fault = find_invalid_index(
                np.full(len(faces), 3), corners.ravel(), 0, self.vertices.rows
            )
            assert fault
            raise TetraPuzzlesError(f"{self.name}: face {numbers[fault[0]]:,} {fault[1]}")
        return corners.view(np.uint32) if corners.dtype == np.int32 else corners.astype(np.uint32)

    def packed_colours(self, records: Array) -> Array:
        """Return the colours of vertex or face records as (n,) int32, packed as in `Chunk`."""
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


def _contiguous(field: Array) -> Array:
    """Copy an (n, k) field of records to a contiguous array.

    Each row is copied as one opaque value, which is faster than copying its elements.
    """
    rows = field.view((np.void, field.shape[1] * field.itemsize))
    return rows.copy().view(field.dtype)


def columns_of(records: Array, names: tuple[str, ...]) -> Array:
    """Return the named fields of the records as the columns of an (n, k) float64 array."""
    columns = np.empty((len(records), len(names)))
    with np.errstate(invalid="ignore"):
        for k, name in enumerate(names):
            columns[:, k] = records[name]
    return columns


def find_invalid_index(
    sizes: Array, corners: Array, low: int, vertices: int
) -> tuple[int, str] | None:
    """Find the first polygon with a vertex index that is not an integer in [low, vertices).

    `sizes` holds each polygon's number of corners, and `corners` all their indices, concatenated.
    Returns the polygon's index and the end of an error message, or None if all are valid.
    """
    with np.errstate(invalid="ignore"):
        is_valid = (corners >= low) & (corners < np.int64(vertices))
        if corners.dtype.kind == "f":
            is_valid &= corners == np.floor(corners)
    if is_valid.all():
        return None
    corner = is_valid.argmin()
    return int(np.searchsorted(sizes.cumsum(), corner, "right")), (
        f"uses vertex {corners[corner].item():,.15g}, but there are only {vertices:,}, "
        f"numbered from 0. {DAMAGED}"
    )
