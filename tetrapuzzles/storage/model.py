"""Opening a .tpz file, and reading patches from it."""

import functools
import mmap
import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from isal import isal_zlib

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.errors import TetraPuzzlesError
from tetrapuzzles.common.files import PathLike, open_input
from tetrapuzzles.geometry.grid import Grid
from tetrapuzzles.geometry.patch import AddressedPatch, DrawablePatch, Patch

from . import format
from .metadata import MAX_METADATA_BYTES, unpack_metadata

if TYPE_CHECKING:
    from tetrapuzzles.codec import EncodedPatch

_MAX_TABLE_BYTES_CHECKED_ON_OPENING = 4 << 20  # Larger tables are checked by `verify`.


class Model:
    """A preprocessed scan. Opening takes the same short time at any size; patches load on demand.

    The tables are memory-mapped. Patches are read with plain reads, so that a long session does
    not gather the whole file in its resident memory. Threads may share a model.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._file = open_input(self.path)
        self._read_lock = threading.Lock()
        self._sections: dict[str, Array] = {}
        try:
            self._size = os.fstat(self._file.fileno()).st_size
            start = self._file.read(format.HEADER.itemsize)
            self._header = format.unpack_header(start, self._size, self.path)
            self.metadata = self._read_metadata()
            """The JSON object that docs/format.md specifies. Internal."""
            self._map_tables()
            tables = *self.tables, *self._sections.values()
            if sum(table.nbytes for table in tables) <= _MAX_TABLE_BYTES_CHECKED_ON_OPENING:
                self.check_tables()
        except BaseException:
            self._file.close()
            raise
        self.grid = Grid(self._header["grid_origin"], float(self._header["grid_step"]))

    @property
    def triangles(self) -> int:
        """The number of triangles at full resolution."""
        return int(self._header["triangles"])

    @property
    def has_colour(self) -> bool:
        """Whether the scan has colours."""
        return bool(self._header["flags"] & format.HAS_COLOUR)

    @property
    def is_closed(self) -> bool:
        """Whether the surface has no border, and is consistently wound. Internal."""
        return bool(self._header["flags"] & format.CLOSED)

    @property
    def bbox(self) -> Array:
        """(2, 3) float64: the bounding box's low and high corner, in the input's coordinates."""
        return self._header["bbox"]

    @property
    def bulk(self) -> Array:
        """The bounding box without far outliers, like `bbox`. The default view frames it."""
        return self._header["bulk"]

    @property
    def cube(self) -> tuple[Array, float]:
        """The lowest corner and the side, in grid steps, of the cube that the tetrahedra fill."""
        return self._header["cube_corner"], float(self._header["cube_side"])

    @property
    def texture_levels(self) -> Array:
        """TEXTURE_LEVEL records; none if the model is not textured. Internal."""
        return self._sections["texture_levels"]

    @property
    def deviations(self) -> Array:
        """The diamonds' DEVIATION records; none in a file of version 1. Internal."""
        return self._sections["deviations"]

    def info(self) -> dict[str, Any]:
        """Return the facts that `tetrapuzzles info --json` prints."""
        header = self._header
        return {
            "format_version": int(header["version"]),
            "triangles": self.triangles,
            "dropped_triangles": int(header["dropped_triangles"]),
            "stray_triangles": self.stray_triangles,
            "coarsest_triangles": int(self.tables.nodes["triangles"][: format.ROOTS].sum()),
            "bbox_min": self.bbox[0].tolist(),
            "bbox_max": self.bbox[1].tolist(),
            "has_colour": self.has_colour,
            "texture_levels": len(self.texture_levels),
            "closed": self.is_closed,
            "grid_step": self.grid.step,
            "levels": int(header["levels"]),
            "nodes": int(header["nodes"]),
            "diamonds": int(header["diamonds"]),
            "bytes": int(header["file_size"]),
        }

    def read_compressed(self, node: int) -> bytes:
        """Read one node's patch and test its checksum. Return the bytes for `codec.decode`."""
        offset, size, checksum, codec = self._locations[node].item()
        data = self._read_checked(offset, size, checksum, "patch", node)
        if codec != format.CODEC:
            raise TetraPuzzlesError(
                f"{self.path}: patch {node} uses codec {codec}, which this program does not "
                "know. Upgrade TetraPuzzles."
            )
        return data

    def read_patch(self, node: int) -> Patch:
        """Read, check and decode one node's patch."""
        return cast(Patch, self._read_patches([node])[0].patch)

    def _read_patches(self, nodes: Sequence[int]) -> list[AddressedPatch]:
        blobs = [*map(self.read_compressed, nodes)]
        sizes = np.array([self._sizes[node].item() for node in nodes], np.int64).reshape(-1, 2)
        try:
            return self._decode_all(blobs, sizes)
        except ValueError as error:
            for node in nodes[:-1]:  # To name the damaged one.
                self.read_patch(node)
            raise format.damaged(self.path, f"patch {nodes[-1]} is unreadable ({error})") from None

    def read_encoded(self, number: int) -> "EncodedPatch":
        """Read a drawable patch, and test its checksums.

        The nodes' own patches have the nodes' numbers. The numbers after those stand for the rows
        of `texture_levels`, each a leaf's patch with one level of its texture.
        """
        from tetrapuzzles.codec import EncodedPatch  # Needs numba, which `info` does without.

        if number < len(self._sizes):
            vertices, triangles = self._sizes[number].item()
            return EncodedPatch(vertices, triangles, 0, 0, self.read_compressed(number))
        node, _, width, height, _, *places = self.texture_levels[number - len(self._sizes)].item()
        if not 0 <= node < len(self._sizes):
            raise format.damaged(self.path, "a texture belongs to no patch")
        subject = "the texture of patch"
        mapping = self._read_checked(places[0], places[1], places[2], subject, node)
        level = self._read_checked(places[3], places[4], places[5], subject, node)
        plain = self.read_encoded(node)
        return plain._replace(width=width, height=height, mapping=mapping, level=level)

    def read_drawable(self, number: int) -> DrawablePatch:
        """Read, check and decode a patch that is numbered as for `read_encoded`."""
        if number < len(self._sizes):
            return self.read_patch(number)
        try:
            return self.read_encoded(number).decode()
        except ValueError as error:
            node = self.texture_levels["node"][number - len(self._sizes)]
            cause = f"the texture of patch {node} is unreadable ({error})"
            raise format.damaged(self.path, cause) from None

    def read_drawables(self, numbers: Sequence[int]) -> list[AddressedPatch]:
        """Do as `read_drawable` does for several patches, with less work under the GIL."""
        count = len(self._sizes)
        plain = iter(self._read_patches([number for number in numbers if number < count]))
        return [
            next(plain) if number < count else AddressedPatch.of(self.read_drawable(number))
            for number in numbers
        ]

    def nodes_of(self, drawables: Array) -> Array:
        """Return the node to which each of these drawable patches belongs."""
        nodes, rows = drawables.copy(), drawables - len(self._sizes)
        nodes[rows >= 0] = self.texture_levels["node"][rows[rows >= 0]]
        return nodes

    @functools.cached_property
    def _decode_all(self) -> Callable[[list[bytes], Array], list[AddressedPatch]]:
        from tetrapuzzles.codec import decode_all  # Needs numba, which `info` does without.

        return decode_all

    @property
    def stray_triangles(self) -> int:
        """The number of `triangles` that lie too far out to be drawn. Only a full cut has them."""
        return int(self._header["strays"])

    def read_strays(self) -> Array:
        """Read the stray triangles and test their checksum. Return `format.STRAY` records."""
        size = self.stray_triangles * format.STRAY.itemsize
        data = self._read(int(self._header["file_size"]) - size, size)
        if isal_zlib.crc32(data) != self._header["strays_checksum"]:
            raise format.damaged(self.path, "its stray triangles fail their checksum")
        return np.frombuffer(data, format.STRAY)

    def check_tables(self) -> None:
        """Raise TetraPuzzlesError if a table fails its checksum."""
        if self.tables.checksum() != self._header["tables_checksum"]:
            raise format.damaged(self.path, "its hierarchy fails its checksum")
        for name, table in self._sections.items():
            place = self.metadata["sections"].get(name)
            if place and isal_zlib.crc32(table.data) != place["checksum"]:
                cause = f"its table of {name.replace('_', ' ')} fails its checksum"
                raise format.damaged(self.path, cause)

    def close(self) -> None:
        """Close the file. No patches can be read afterwards."""
        self._file.close()
        # Arrays over the map keep it alive; it closes with the last of them.
        self._set_tables(format.Tables(*(table[:0].copy() for table in self.tables)))
        self._sections = {name: table[:0].copy() for name, table in self._sections.items()}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Model {self.path}, {self.triangles:,} triangles>"

    def _set_tables(self, tables: format.Tables) -> None:
        self.tables = tables
        self._locations = tables.nodes[["offset", "size", "checksum", "codec"]]
        self._sizes = tables.nodes[["vertices", "triangles"]]

    def _read(self, offset: int, size: int) -> bytes:
        if hasattr(os, "pread"):
            return os.pread(self._file.fileno(), size, offset)
        with self._read_lock:
            self._file.seek(offset)
            return self._file.read(size)

    def _read_checked(
        self, offset: int, size: int, checksum: int, subject: str, node: int
    ) -> bytes:
        if offset + size > self._size:
            raise format.damaged(self.path, f"{subject} {node} lies past its end")
        data = self._read(offset, size)
        if isal_zlib.crc32(data) != checksum:
            raise format.damaged(self.path, f"{subject} {node} fails its checksum")
        return data

    def _read_metadata(self) -> dict[str, Any]:
        offset, size = int(self._header["metadata_offset"]), int(self._header["metadata_size"])
        if offset + size > self._size or size > MAX_METADATA_BYTES:
            raise format.damaged(self.path, "its metadata does not fit in it")
        try:
            data = self._read(offset, size)
            return unpack_metadata(data, int(self._header["metadata_checksum"]), self._size)
        except ValueError as error:
            raise format.damaged(self.path, str(error)) from None

    def _map_tables(self) -> None:
        mapped = mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)
        at = int(self._header["tables_offset"])
        nodes = np.frombuffer(mapped, format.NODE, self._header["nodes"], at)
        diamonds = np.frombuffer(
            mapped, format.DIAMOND, self._header["diamonds"], at + nodes.nbytes
        )
        self._set_tables(format.Tables(nodes, diamonds))
        for name, record in format.SECTIONS.items():
            place = self.metadata["sections"].get(name, {"offset": 0, "size": 0})
            rows = place["size"] // record.itemsize
            self._sections[name] = np.frombuffer(mapped, record, rows, place["offset"])


def open(path: PathLike) -> Model:
    """Open a .tpz file. Close the model after use, or use it in a `with` block."""
    return Model(path)
